//! What files held when they were last synced, so that a power cut can take the rest away.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;
use std::sync::Arc;

use crate::dialect::PowerLoss;
use crate::dice::Dice;

/// A disk writes one of these whole, or not at all.
const SECTOR: u64 = 512;

/// By the number of each file's inode.
#[derive(Default)]
pub struct Unsynced(BTreeMap<u64, LastSync>);

struct LastSync {
    file: Arc<File>,
    /// As it was when the file first changed.
    name: String,
    length: u64,
    /// Those below `length` that have changed since, by their offsets.
    sectors: BTreeMap<u64, Vec<u8>>,
}

impl Unsynced {
    /// Comes before these bytes of the file are written or cut off.
    pub fn note_change(&mut self, file: &Arc<File>, path: &Path, bytes: Range<u64>) -> io::Result<()> {
        let now = file.metadata()?;
        let synced = self.0.entry(now.ino()).or_insert_with(|| LastSync {
            file: file.clone(),
            name: path.file_name().unwrap_or_default().to_string_lossy().into_owned(),
            length: now.len(),
            sectors: BTreeMap::new(),
        });
        let end = bytes.end.min(synced.length).min(now.len());
        for offset in (bytes.start / SECTOR * SECTOR..end).step_by(SECTOR as usize) {
            if let Entry::Vacant(entry) = synced.sectors.entry(offset) {
                let mut old = vec![0; SECTOR.min(synced.length - offset) as usize];
                file.read_exact_at(&mut old, offset)?;
                entry.insert(old);
            }
        }
        Ok(())
    }

    /// For a file that has been synced, or deleted.
    pub fn forget(&mut self, inode: u64) {
        self.0.remove(&inode);
    }

    /// Returns how many files had changes to lose.
    pub fn lose(&mut self, loss: &PowerLoss) -> io::Result<usize> {
        let mut dice = loss.tearing.map(|seed| Dice::new(&[seed.into()]));
        let mut files = std::mem::take(&mut self.0);
        files.retain(|_, own| !loss.spared.iter().any(|part| own.name.contains(part.as_str())));
        for synced in files.values() {
            // A server may check a file against the time of its last change, which a real cut leaves alone.
            let modified = synced.file.metadata()?.modified()?;
            match &mut dice {
                Some(dice) => synced.tear(dice)?,
                None => synced.go_back(synced.length, || true)?,
            }
            synced.file.set_modified(modified)?;
        }
        Ok(files.len())
    }
}

impl LastSync {
    fn go_back(&self, length: u64, mut is_lost: impl FnMut() -> bool) -> io::Result<()> {
        self.file.set_len(length)?;
        self.sectors
            .iter()
            .filter(|_| is_lost())
            .try_for_each(|(&offset, old)| self.file.write_all_at(old, offset))
    }

    /// Of what was appended, a part from the start stays. Sectors that were overwritten stay or go one by one.
    fn tear(&self, dice: &mut Dice) -> io::Result<()> {
        let length = self.file.metadata()?.len();
        if length < self.length {
            return self.go_back(self.length, || true);
        }
        let end = self.length + dice.below((length - self.length + SECTOR) as usize) as u64;
        self.go_back((end / SECTOR * SECTOR).clamp(self.length, length), || dice.one_in(2))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn write(unsynced: &mut Unsynced, file: &Arc<File>, bytes: Range<u64>, value: u8) {
        unsynced.note_change(file, Path::new("a"), bytes.clone()).unwrap();
        file.write_all_at(&vec![value; bytes.clone().count()], bytes.start).unwrap();
    }

    fn content(file: &File) -> Vec<u8> {
        let mut all = vec![0; file.metadata().unwrap().len() as usize];
        file.read_exact_at(&mut all, 0).unwrap();
        all
    }

    #[test]
    fn a_cut_leaves_exactly_what_was_last_synced() {
        for seed in 0..100 {
            let (mut dice, mut unsynced) = (Dice::new(&[seed]), Unsynced::default());
            let (file, mut synced) = (Arc::new(tempfile::tempfile().unwrap()), Vec::new());
            for value in 1..20 {
                let start = dice.below(3000) as u64;
                match dice.below(6) {
                    0 => {
                        unsynced.forget(file.metadata().unwrap().ino());
                        synced = content(&file);
                    }
                    1 => {
                        unsynced.note_change(&file, Path::new("a"), start..u64::MAX).unwrap();
                        file.set_len(start).unwrap();
                    }
                    _ => write(&mut unsynced, &file, start..start + dice.between(1, 1500) as u64, value),
                }
            }
            unsynced.lose(&PowerLoss::default()).unwrap();
            assert_eq!(content(&file), synced, "seed {seed}");
        }
    }

    #[test]
    fn a_torn_write_keeps_some_whole_sectors_and_all_that_was_synced() {
        let (file, mut unsynced) = (Arc::new(tempfile::tempfile().unwrap()), Unsynced::default());
        file.write_all_at(&[1; 20 * 512], 0).unwrap();
        write(&mut unsynced, &file, 512..40 * 512, 2);
        unsynced.lose(&PowerLoss { tearing: Some(1), ..PowerLoss::default() }).unwrap();
        let after = content(&file);
        assert!((20 * 512..40 * 512).contains(&after.len()) && after[..512] == [1; 512]);
        assert!(after.chunks(512).all(|sector| sector == [sector[0]; 512]));
        assert!([1, 2].iter().all(|value| after[512..20 * 512].contains(value)));
    }
}
