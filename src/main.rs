//! The `cons` command.

fn main() {
    cons_build::main()
}
