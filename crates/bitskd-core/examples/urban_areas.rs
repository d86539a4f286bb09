//! Finds the world's urban areas by clustering the bundled places by density (DBSCAN).
//! `cargo run -p bitskd-core --example urban_areas`

use std::error::Error;
use std::io::Read;

use bitskd_core::metric::Euclidean;
use bitskd_core::{BlockedBitsTree, Shape};

const EARTH_RADIUS_KM: f64 = 6371.0;
/// A place is at the core of an area if this many others lie within `REACH_KM`.
const CROWD: usize = 8;
const REACH_KM: f64 = 8.0;

struct Place {
    name: String,
    /// In space, where straight lines ignore the antimeridian and the poles.
    at: [f64; 3],
    population: u64,
}

fn places() -> Result<Vec<Place>, Box<dyn Error>> {
    let mut text = String::new();
    flate2::read::GzDecoder::new(bitskd_datasets::PLACES).read_to_string(&mut text)?;
    let place = |line: &str| {
        // From the right, since a name may have commas.
        let [_height, population, lat, lon, name] = line.rsplitn(5, ',').collect::<Vec<_>>()[..] else {
            return Err(format!("expected five columns in {line}").into());
        };
        let (lon, lat) = (lon.parse::<f64>()?.to_radians(), lat.parse::<f64>()?.to_radians());
        let at =
            [lat.cos() * lon.cos(), lat.cos() * lon.sin(), lat.sin()].map(|value| value * EARTH_RADIUS_KM);
        Ok(Place { name: name.into(), at, population: population.parse()? })
    };
    text.lines().skip(1).map(place).collect()
}

/// The place that stands for the area of `place`.
fn leader(leaders: &mut [usize], mut place: usize) -> usize {
    while leaders[place] != place {
        leaders[place] = leaders[leaders[place]];
        place = leaders[place];
    }
    place
}

fn main() -> Result<(), Box<dyn Error>> {
    let places = places()?;
    let points: Vec<[f64; 3]> = places.iter().map(|place| place.at).collect();
    let mut tree = BlockedBitsTree::with_shape(Shape::cube());
    tree.try_extend(points.iter().copied().zip(0usize..))?;

    // Keep the cores, and join those that are within reach of each other.
    let crowds = tree.batch().count_within(&points, REACH_KM);
    tree.retain(|_, place| crowds[*place] > CROWD);
    let mut leaders: Vec<usize> = (0..places.len()).collect();
    tree.for_each_pair(REACH_KM, |&a, &b| {
        let (a, b) = (leader(&mut leaders, a), leader(&mut leaders, b));
        leaders[a] = b;
    });

    // Every place belongs to the area of its nearest core, if one is within reach.
    let mut areas: Vec<Vec<&Place>> = vec![Vec::new(); places.len()];
    for (place, cores) in
        places.iter().zip(tree.by(Euclidean).up_to(REACH_KM).batch().nearest(&points, 1).iter())
    {
        if let [(_, core)] = *cores {
            areas[leader(&mut leaders, core)].push(place);
        }
    }
    areas.retain(|area| !area.is_empty());
    areas.sort_by_key(|area| std::cmp::Reverse(area.len()));

    println!("{} places form {} areas. Those with the most places:", places.len(), areas.len());
    for area in areas.iter().take(10) {
        let largest = area.iter().max_by_key(|place| place.population).ok_or("an empty area")?;
        println!("{:>6} around {}", area.len(), largest.name);
    }
    Ok(())
}
