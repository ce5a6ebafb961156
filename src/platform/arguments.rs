//! The forms in which a program can be given its arguments.

#[derive(Clone, Copy, Debug)]
pub enum Arguments<'a> {
    /// Each reaches the program as it is.
    Words(&'a [Vec<u8>]),
    /// What follows the program on a line that needs no shell.
    Text(&'a [u8]),
    /// A line for the shell, which must be the program.
    Script(&'a [u8]),
}
