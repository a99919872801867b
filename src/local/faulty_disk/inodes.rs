//! The numbers by which the kernel knows the files, and the path of each.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use fuser::INodeNo;

pub struct Inodes {
    by_number: HashMap<INodeNo, Inode>,
    by_path: BTreeMap<PathBuf, INodeNo>,
    last: u64,
}

/// Each name of a file has its own. A server changes no file that has two.
#[derive(Default)]
pub struct Inode {
    /// From the node's folder.
    pub path: PathBuf,
    /// While it is open, and how often.
    pub open: Option<(Arc<File>, u32)>,
    /// How often the kernel has been told of it.
    lookups: u64,
}

impl Inodes {
    pub fn new() -> Self {
        let by_number = HashMap::from([(INodeNo::ROOT, Inode { lookups: u64::MAX, ..Inode::default() })]);
        Inodes { by_number, by_path: BTreeMap::new(), last: INodeNo::ROOT.0 }
    }

    pub fn get(&mut self, number: INodeNo) -> io::Result<&mut Inode> {
        self.by_number.get_mut(&number).ok_or_else(|| ErrorKind::NotFound.into())
    }

    pub fn look_up(&mut self, path: &Path) -> INodeNo {
        self.last += 1;
        let number = *self.by_path.entry(path.to_owned()).or_insert(INodeNo(self.last));
        let new = || Inode { path: path.to_owned(), ..Inode::default() };
        self.by_number.entry(number).or_insert_with(new).lookups += 1;
        number
    }

    pub fn forget(&mut self, number: INodeNo, lookups: u64) {
        let Some(inode) = self.by_number.get_mut(&number) else { return };
        inode.lookups = inode.lookups.saturating_sub(lookups);
        if inode.lookups == 0 {
            if self.by_path.get(&inode.path) == Some(&number) {
                self.by_path.remove(&inode.path);
            }
            self.by_number.remove(&number);
        }
    }

    /// Its inode lasts while the file is open.
    pub fn unlink(&mut self, path: &Path) {
        self.by_path.remove(path);
    }

    /// With all that is below it.
    pub fn rename(&mut self, from: &Path, to: &Path) {
        self.unlink(to);
        let below = self.by_path.range(from.to_owned()..).take_while(|entry| entry.0.starts_with(from));
        for (old, number) in Vec::from_iter(below.map(|(path, number)| (path.clone(), *number))) {
            let new = PathBuf::from_iter(to.iter().chain(old.iter().skip(from.iter().count())));
            self.by_path.remove(&old);
            self.by_path.insert(new.clone(), number);
            self.by_number.entry(number).and_modify(|inode| inode.path = new);
        }
    }
}
