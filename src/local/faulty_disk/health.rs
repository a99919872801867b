//! Which operations a disk refuses.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};

use rustix::io::Errno;

#[derive(Default)]
pub enum Health {
    #[default]
    Sound,
    /// For the files in this folder of the node's.
    Failing(&'static str),
    Full,
    /// It dies in place of the change after so many to one table under `keyspace`, which is a folder.
    Doomed {
        keyspace: PathBuf,
        changes: u8,
        made: HashMap<PathBuf, u8>,
    },
    /// Nothing reaches it any more.
    Dead,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Operation {
    Read,
    Write,
    Create,
    /// A sync, a rename or a removal.
    Other,
}

impl Health {
    pub fn doomed(keyspace: &str, changes: u8) -> Health {
        Health::Doomed { keyspace: Path::new("data").join(keyspace), changes, made: HashMap::new() }
    }

    /// `path` starts from the node's folder.
    pub(super) fn admit(&mut self, operation: Operation, path: &Path) -> io::Result<()> {
        match self {
            Health::Failing(folder) if path.starts_with(*folder) => Err(Errno::IO.into()),
            Health::Full if matches!(operation, Operation::Write | Operation::Create) => {
                Err(Errno::NOSPC.into())
            }
            Health::Dead if operation != Operation::Read => Err(Errno::IO.into()),
            // The number of writes depends on the amount of data, and the other changes only on the server's code.
            Health::Doomed { keyspace, changes, made }
                if matches!(operation, Operation::Create | Operation::Other) =>
            {
                let Some(table) = path.strip_prefix(keyspace).ok().and_then(|rest| rest.iter().next()) else {
                    return Ok(());
                };
                let made = made.entry(table.into()).or_default();
                if made == changes {
                    *self = Health::Dead;
                    return Err(Errno::IO.into());
                }
                *made += 1;
                Ok(())
            }
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_doomed_disk_counts_for_each_table_and_then_takes_nothing() {
        let mut health = Health::doomed("ks", 1);
        let paths =
            ["data/ks/a/1", "data/ks/b/1", "data/system/a/1", "commitlog/1", "data/ks/a/2", "commitlog/2"];
        let admitted = paths.map(|path| health.admit(Operation::Create, Path::new(path)).is_ok());
        assert_eq!(admitted, [true, true, true, true, false, false]);
    }
}
