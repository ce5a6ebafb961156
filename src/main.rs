//! The `cons` command.

fn main() {}
