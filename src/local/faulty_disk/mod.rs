//! A file system over a node's folder. It can fail, fill up, die at a chosen change, and lose what was not synced.

#[cfg(target_os = "linux")]
mod filesystem;
mod health;
#[cfg(target_os = "linux")]
mod inodes;
mod mount;
mod unsynced;

pub use health::Health;
pub use mount::{FaultyDisk, obstacle};
