#![doc = include_str!("README.md")]

/// `places.csv.gz`.
pub static PLACES: &[u8] = include_bytes!("places.csv.gz");
/// `flights.csv.gz`.
pub static FLIGHTS: &[u8] = include_bytes!("flights.csv.gz");
