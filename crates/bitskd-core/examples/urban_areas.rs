//! Finds the world's urban areas by clustering the bundled places by density (DBSCAN).
//! `cargo run -p bitskd-core --example urban_areas`

use std::error::Error;
use std::io::Read;

use bitskd_core::geo::GeoTree;

/// A place is at the core of an area if this many others lie within `REACH_METRES`.
const CROWD: usize = 8;
const REACH_METRES: f64 = 8000.0;

struct Place {
    name: String,
    /// Longitude and latitude.
    at: [f64; 2],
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
        Ok(Place { name: name.into(), at: [lon.parse()?, lat.parse()?], population: population.parse()? })
    };
    text.lines().skip(1).map(place).collect()
}

fn main() -> Result<(), Box<dyn Error>> {
    let places = places()?;
    let tree = GeoTree::from_entries(places.iter().map(|place| (place.at, place)))?;

    let mut areas: Vec<Vec<&Place>> = Vec::new();
    for (&place, area) in tree.clusters(REACH_METRES, CROWD + 1) {
        if let Some(area) = area {
            areas.resize(areas.len().max(area + 1), Vec::new());
            areas[area].push(place);
        }
    }
    areas.sort_by_key(|area| std::cmp::Reverse(area.len()));

    println!("{} places form {} areas. Those with the most places:", places.len(), areas.len());
    for area in areas.iter().take(10) {
        let largest = area.iter().max_by_key(|place| place.population).ok_or("an empty area")?;
        println!("{:>6} around {}", area.len(), largest.name);
    }
    Ok(())
}
