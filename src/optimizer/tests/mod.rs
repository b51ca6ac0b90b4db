//! The mathematics against slow, obvious twins, and the results on seeded corridors.

mod corridors;
mod flights;
mod mathematics;
