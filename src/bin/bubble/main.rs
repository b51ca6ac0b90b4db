//! The `bubble` command.

fn main() {}
