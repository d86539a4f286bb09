//! Which places does a map show? `cargo run -p bitskd-core --example map_view`

use bitskd_core::geo::{GeoError, GeoTree, GeoWindow};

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

fn main() -> Result<(), GeoError> {
    let places = GeoTree::from_entries(PLACES)?;
    // A view whose west edge is above its east edge crosses the antimeridian.
    for (title, south_west, north_east) in
        [("Europe", [-10.0, 35.0], [30.0, 60.0]), ("Pacific", [170.0, -50.0], [-170.0, 0.0])]
    {
        let view = GeoWindow::new(south_west, north_east)?;
        let mut names: Vec<&str> = places.range(&view).map(|(_, name)| *name).collect();
        names.sort_unstable();
        println!("{title}: {}", names.join(", "));
    }
    if let Some(clicked) = places.nearest_one([3.0, 49.0])? {
        println!("A click at 3°E 49°N picks {}, which is {:.0} m away.", clicked.payload, clicked.distance);
    }
    Ok(())
}
