//! Which places does a map show? `cargo run -p bitskd-core --example map_view`

use bitskd_core::{BlockedBitsTree, NanError, Window};

/// Longitude, latitude and name.
const PLACES: [([f64; 2], &str); 10] = [
    ([-0.1, 51.5], "London"),
    ([2.4, 48.9], "Paris"),
    ([13.4, 52.5], "Berlin"),
    ([80.3, 13.1], "Chennai"),
    ([151.2, -33.9], "Sydney"),
    ([174.8, -36.8], "Auckland"),
    ([178.4, -18.1], "Suva"),
    ([-175.2, -21.1], "Nuku'alofa"),
    ([-171.8, -13.8], "Apia"),
    ([-77.0, -12.0], "Lima"),
];

/// A view whose west edge lies east of its east edge crosses the antimeridian.
fn view(west: f64, south: f64, east: f64, north: f64) -> Window<f64, 2> {
    let latitudes = Window::all().axis(1, south..=north);
    if west <= east { latitudes.axis(0, west..=east) } else { latitudes.wrapping(0, west, east) }
}

fn main() -> Result<(), NanError> {
    let places = BlockedBitsTree::from_entries(PLACES)?;
    let mut names = Vec::new();
    for (title, window) in
        [("Europe", view(-10.0, 35.0, 30.0, 60.0)), ("Pacific", view(170.0, -50.0, -170.0, 0.0))]
    {
        names.clear();
        places.range_into(&window, &mut names);
        names.sort_unstable();
        println!("{title}: {}", names.join(", "));
    }
    if let Some(clicked) = places.nearest_one(&[3.0, 49.0]) {
        println!("A click at 3°E 49°N picks {}.", clicked.payload);
    }
    Ok(())
}
