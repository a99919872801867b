//! Harms an SSTable in a way that its checksums must show.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::damaged::{Damaged, stem};
use super::tables::{StoredTable, files_in};
use crate::dialect::Flaw;
use crate::dice::Dice;

const MOST_FLIPS: usize = 4;

/// `None` if the server promises no checksums for any of the table's files. Nothing can mend a counter's own shard.
pub fn damage(table: &StoredTable, folder: &Path, flaw: Flaw) -> io::Result<Option<Damaged>> {
    let (Flaw::FlippedBits(seed) | Flaw::CutFile(seed)) = flaw else { return Ok(None) };
    if table.crc_check_chance < 1.0 || table.flags.iter().any(|flag| flag == "counter") {
        return Ok(None);
    }
    let is_compressed = |data: &&PathBuf| {
        stem(data).is_some_and(|own| Path::new(&format!("{own}CompressionInfo.db")).exists())
    };
    let (files, mut dice) = (files_in(folder), Dice::new(&[seed.into()]));
    let Some(data) = dice.choose(files.iter().filter(is_compressed)) else { return Ok(None) };
    // A snapshot may share the file.
    let copy = folder.join("damaged");
    let length = std::fs::copy(data, &copy)? as usize;
    let file = File::options().read(true).write(true).open(&copy)?;
    if let Flaw::CutFile(_) = flaw {
        file.set_len(dice.below(length.max(1)) as u64)?;
    } else {
        for _ in 0..dice.between(1, MOST_FLIPS).min(length) {
            let (mut byte, offset) = ([0], dice.below(length) as u64);
            file.read_exact_at(&mut byte, offset)?;
            file.write_all_at(&[byte[0] ^ 1 << dice.below(8)], offset)?;
        }
    }
    file.set_modified(data.metadata()?.modified()?)?;
    std::fs::rename(copy, data)?;
    Ok(Some(Damaged { keyspace: table.keyspace.clone(), table: table.name.clone(), data: data.clone() }))
}
