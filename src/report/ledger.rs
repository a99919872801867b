//! The ledger file: a header, one line for each partition, and a trailer that seals them. All JSON.

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use encoding_rs_io::DecodeReaderBytesBuilder;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tempfile::NamedTempFile;

use crate::cql::{Rows, Table, Value};
use crate::files;
use crate::schema::{check_identifier, check_table};

const FORMAT: u32 = 1;
/// The header, which has the tables, is by far the longest.
const MAX_LINE_MIB: u64 = 64;

#[derive(Serialize, Deserialize)]
pub struct Header {
    pub format: u32,
    pub castor_version: String,
    pub generator_version: u32,
    pub seed: u64,
    pub keyspace: String,
    pub tables: Vec<Table>,
    /// Whether a partition that is not listed must be empty.
    pub complete: bool,
    /// The id that the run left in its keyspace.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub run: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Entry {
    /// Its place in the header's list.
    pub table: usize,
    pub key: Vec<Value>,
    /// `None` if the run could not know what the partition holds.
    pub content: Option<Content>,
}

#[derive(PartialEq, Serialize, Deserialize)]
pub struct Content {
    pub rows: usize,
    pub digest: String,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Trailer {
    partitions: u64,
    sha256: String,
}

impl Header {
    pub fn new(
        generator_version: u32,
        seed: u64,
        keyspace: String,
        tables: Vec<Table>,
        complete: bool,
    ) -> Self {
        let castor_version = env!("CARGO_PKG_VERSION").to_owned();
        Header {
            format: FORMAT,
            castor_version,
            generator_version,
            seed,
            keyspace,
            tables,
            complete,
            run: None,
        }
    }
}

impl Content {
    /// Of every column of every row, in the header's order of columns.
    pub fn of(rows: &Rows) -> Self {
        let hash = rows.iter().fold(Sha256::new(), |hash, row| hash.chain_update(row.bytes()));
        Content { rows: rows.len(), digest: hex::encode(&hash.finalize()[..16]) }
    }
}

/// Writes beside the ledger's place, so that an earlier ledger is whole until the new one is.
pub struct Writer {
    path: PathBuf,
    file: BufWriter<NamedTempFile>,
    hash: Sha256,
    lines: u64,
}

impl Writer {
    pub fn create(path: &Path) -> Result<Self> {
        ensure!(!path.exists() || path.is_file(), "--ledger: {} is not a plain file", path.display());
        let is_empty = path.metadata().map_or(true, |metadata| metadata.len() == 0);
        let is_ledger = || {
            lines(path).is_ok_and(|mut lines| {
                lines.next().is_some_and(|line| line.is_ok_and(|(_, line)| line.starts_with(b"{\"format\":")))
            })
        };
        ensure!(is_empty || is_ledger(), "--ledger: {} exists and is not a ledger", path.display());
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let permissions = std::os::unix::fs::PermissionsExt::from_mode(0o666);
        let file =
            tempfile::Builder::new().prefix(".castor-ledger.").permissions(permissions).tempfile_in(folder);
        let file =
            BufWriter::new(file.with_context(|| format!("--ledger: cannot write in {}", folder.display()))?);
        Ok(Writer { path: path.to_owned(), file, hash: Sha256::new(), lines: 0 })
    }

    /// The header first, and then the entries.
    pub fn line(&mut self, line: &impl Serialize) -> Result<()> {
        let mut bytes = serde_json::to_vec(line)?;
        bytes.push(b'\n');
        self.hash.update(&bytes);
        self.lines += 1;
        self.file.write_all(&bytes).with_context(|| format!("cannot write {}", self.path.display()))
    }

    /// Returns where it went: unless `may_replace`, an earlier ledger keeps its place.
    pub fn finish(mut self, may_replace: bool) -> Result<PathBuf> {
        self.line(&Trailer {
            partitions: self.lines.saturating_sub(1),
            sha256: hex::encode(self.hash.clone().finalize()),
        })?;
        let is_free =
            |path: &PathBuf| may_replace || path.metadata().map_or(true, |metadata| metadata.len() == 0);
        let beside = (1..).map(|number| PathBuf::from(format!("{}.failed-{number}", self.path.display())));
        let path = [self.path.clone()].into_iter().chain(beside).find(is_free).unwrap_or_default();
        let context = || format!("cannot write {}", path.display());
        let file = self.file.into_inner().map_err(|error| error.into_error()).with_context(context)?;
        file.as_file().sync_all().with_context(context)?;
        file.persist(&path).with_context(context)?;
        Ok(path)
    }
}

fn lines(path: &Path) -> Result<Lines<impl BufRead + use<>>> {
    let file = File::open(path).with_context(|| format!("cannot read {}", path.display()))?;
    Ok(Lines::new(BufReader::new(DecodeReaderBytesBuilder::new().strip_bom(true).build(file))))
}

/// The lines that are not blank, each with its number and without the space around it.
struct Lines<R> {
    reader: R,
    number: u64,
}

impl<R: BufRead> Lines<R> {
    fn new(reader: R) -> Self {
        Lines { reader, number: 0 }
    }

    fn read(&mut self) -> Result<Option<(u64, Vec<u8>)>> {
        let (mut line, limit) = (Vec::new(), MAX_LINE_MIB << 20);
        while line.trim_ascii().is_empty() {
            line.clear();
            self.number += 1;
            if self.reader.by_ref().take(limit + 1).read_until(b'\n', &mut line)? == 0 {
                return Ok(None);
            }
            ensure!(line.len() as u64 <= limit, "line {} is longer than {MAX_LINE_MIB} MiB", self.number);
        }
        files::check_json_size(&line).with_context(|| format!("line {}", self.number))?;
        Ok(Some((self.number, line.trim_ascii().to_vec())))
    }
}

impl<R: BufRead> Iterator for Lines<R> {
    type Item = Result<(u64, Vec<u8>)>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().transpose()
    }
}

/// A ledger that has been read through once and found whole.
pub struct Ledger {
    path: PathBuf,
    pub header: Header,
    pub partitions: u64,
}

impl Ledger {
    pub fn open(path: &Path) -> Result<Self> {
        // It is read twice, which a pipe cannot be.
        ensure!(path.is_file() || !path.exists(), "{} is not a plain file", path.display());
        let (header, partitions) = check(lines(path)?).with_context(|| path.display().to_string())?;
        Ok(Ledger { path: path.to_owned(), header, partitions })
    }

    pub fn entries(&self) -> Result<impl Iterator<Item = Result<Entry>>> {
        Ok(lines(&self.path)?
            .skip(1)
            .take(self.partitions as usize)
            .map(|line| entry(&self.header, &line?.1)))
    }
}

fn entry(header: &Header, line: &[u8]) -> Result<Entry> {
    let entry: Entry = serde_json::from_slice(line)?;
    let fits =
        header.tables.get(entry.table).is_some_and(|table| table.partition_key.len() == entry.key.len());
    ensure!(fits, "the key belongs to no table");
    Ok(entry)
}

fn header(line: &[u8]) -> Result<Header> {
    let format = files::format_number(line).context("it is truncated, damaged or not a ledger")?;
    let format = format.context("it is damaged or not a ledger: it has no format number")?;
    ensure!(
        format == u64::from(FORMAT),
        "it has format {format}, and this castor reads format {FORMAT}; use a newer castor"
    );
    let header: Header = serde_json::from_slice(line).context("its header is damaged")?;
    check_identifier(&header.keyspace)
        .and_then(|()| header.tables.iter().try_for_each(check_table))
        .context("its header is damaged")?;
    Ok(header)
}

fn check(mut lines: Lines<impl BufRead>) -> Result<(Header, u64)> {
    let (_, first) = lines.next().context("it is truncated: it is empty")??;
    let (header, mut hash, mut partitions) =
        (header(&first)?, Sha256::new().chain_update(&first).chain_update("\n"), 0);
    while let Some((number, line)) = lines.next().transpose()? {
        if entry(&header, &line).is_ok() {
            hash = hash.chain_update(&line).chain_update("\n");
            partitions += 1;
            continue;
        }
        let trailer: Trailer = serde_json::from_slice(&line)
            .with_context(|| format!("it is truncated or damaged at line {number}"))?;
        ensure!(
            trailer.partitions == partitions && trailer.sha256 == hex::encode(hash.finalize()),
            "it is damaged: its checksum does not match"
        );
        ensure!(lines.next().is_none(), "it is damaged: it goes on after its last line");
        return Ok((header, partitions));
    }
    bail!("it is truncated: its last line is missing")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::fixture::{int_rows, table};

    fn write(path: &Path, may_replace: bool) -> PathBuf {
        let mut writer = Writer::create(path).unwrap();
        writer.line(&Header::new(2, 1, "ks".into(), vec![table()], true)).unwrap();
        writer
            .line(&Entry {
                table: 0,
                key: vec![Value::int(1)],
                content: Some(Content::of(&int_rows(&[&[1]]))),
            })
            .unwrap();
        writer.finish(may_replace).unwrap()
    }

    #[test]
    fn every_cut_and_every_changed_byte_is_refused() {
        let folder = tempfile::tempdir().unwrap();
        let bytes = std::fs::read(write(&folder.path().join("ledger"), true)).unwrap();
        let is_whole = |bytes: &[u8]| check(Lines::new(bytes)).is_ok();
        assert!(is_whole(&bytes));
        for at in 0..bytes.len() - 1 {
            let mut damaged = bytes.clone();
            damaged[at] ^= 1;
            assert!(!is_whole(&bytes[..at]) && !is_whole(&damaged), "byte {at}");
        }
    }

    #[test]
    fn a_failed_run_writes_beside_an_earlier_ledger() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("ledger");
        assert_eq!(
            [write(&path, false), write(&path, false)],
            [path.clone(), folder.path().join("ledger.failed-1")]
        );
    }
}
