//! What every command needs.

pub use crate::report::console::print_line;
