//! Seeded damage to a valid file, to fuzz its parser. `FUZZ=100` makes a hundred times as many cases.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

/// Values at which lengths and counts tend to break, in binary and as text.
const TOKENS: [&[u8]; 14] = [
    &[0; 4],
    &[255; 4],
    &[255; 8],
    &[255, 255, 255, 127],
    &[0, 0, 0, 128],
    &[1, 0, 0, 0],
    b"0",
    b"-1",
    b"4294967295",
    b"18446744073709551615",
    b"1e308",
    b"nan",
    b"\n",
    b" ,\"",
];

pub fn mutants(sample: &[u8], count: usize) -> impl Iterator<Item = Vec<u8>> {
    let factor = std::env::var("FUZZ").map_or(1, |factor| factor.parse().expect("FUZZ is a whole number"));
    let mut rng = Pcg64::seed_from_u64(sample.len() as u64);
    (0..count * factor).map(move |_| {
        let mut bytes = sample.to_vec();
        for _ in 0..rng.random_range(1..=3) {
            let (at, token) = (rng.random_range(0..bytes.len()), TOKENS[rng.random_range(0..TOKENS.len())]);
            let end = bytes.len().min(at + token.len());
            match rng.random_range(0..8) {
                0 | 1 => bytes[at] ^= 1 << rng.random_range(0..8),
                2 => bytes[at] = rng.random(),
                3..=5 => bytes[at..end].copy_from_slice(&token[..end - at]),
                6 => drop(bytes.splice(at..at, token.iter().copied())),
                _ => drop(bytes.drain(at + 1..end)),
            }
        }
        bytes
    })
}
