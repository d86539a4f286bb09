//! What the indexes are given: points, windows, and the right answers.

pub mod balls;
pub mod oracle;
pub mod points;
pub mod windows;

use rand::SeedableRng;
pub use rand::rngs::Xoshiro256PlusPlus as Random;

/// A generator that depends only on the run's seed and on what it is for, so that adding a
/// measurement does not change the others.
pub fn random(seed: u64, purpose: &str) -> Random {
    Random::seed_from_u64(purpose.bytes().fold(mix(seed), |hash, byte| mix(hash ^ u64::from(byte))))
}

/// Spreads the bits of a number over a word, differently for each number.
pub fn mix(value: u64) -> u64 {
    let value = value.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (value ^ value >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93)
}
