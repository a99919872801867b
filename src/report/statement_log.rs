//! Gemini's statement log: for each finding, a JSON line with every write of its partitions.

use std::io::Write as _;

use anyhow::Result;

use serde_json::{Map, Value as Json, json};

use super::OutputFile;
use crate::check::Finding;
use crate::cluster::{Attempt, Tag};
use crate::cql::{Key, Predicate, Renderer, Value, json};
use crate::history::{Event, Script, Side};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "lowercase")]
pub enum LogCompression {
    #[default]
    None,
    Gzip,
    Zstd,
}

impl LogCompression {
    /// A whole stream. Streams in a row make one, so the file is readable however castor ends.
    fn pack(self, bytes: Vec<u8>) -> Result<Vec<u8>> {
        Ok(match self {
            LogCompression::None => bytes,
            LogCompression::Gzip => {
                let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
                encoder.write_all(&bytes)?;
                encoder.finish()?
            }
            LogCompression::Zstd => {
                ruzstd::encoding::compress_to_vec(&bytes[..], ruzstd::encoding::CompressionLevel::Fastest)
            }
        })
    }
}

pub struct StatementLog {
    pub side: Side,
    pub file: OutputFile,
    pub compression: LogCompression,
}

impl StatementLog {
    pub(super) fn clear(&mut self) -> Result<()> {
        self.file.replace(&self.compression.pack(Vec::new())?)
    }

    /// `attempts` are those that this side's meters remember of the history.
    pub fn write(&mut self, finding: &Finding, history: u64, mut attempts: Vec<Attempt>) -> Result<()> {
        attempts.sort_by_key(|attempt| attempt.sent);
        let fragments = finding.mutation_fragments.iter().filter(|fragments| fragments.side == self.side);
        let line = json!({
            "partitionKeys": partition_keys(&finding.script),
            "timestamp": finding.time,
            "err": finding.headline(),
            "query": finding.script.subject(&finding.keyspace),
            "message": finding.cause,
            "mutationFragments": fragments.flat_map(|fragments| &fragments.rows).collect::<Vec<_>>(),
        "statements": self.statements(finding, history, &attempts),
        });
        self.file.append(&self.compression.pack(format!("{line}\n").into_bytes())?)
    }

    fn statements(&self, finding: &Finding, history: u64, attempts: &[Attempt]) -> Vec<Json> {
        let (mut table, mut earlier, mut entries) = (finding.script.table.clone(), Vec::new(), Vec::new());
        for event in &finding.script.events {
            match event {
                Event::Change(change) => change.apply(&mut table),
                Event::Write(write) => {
                    let text = Renderer::literal(&finding.keyspace, &table).write(write).text;
                    let tag = Tag::new(history, earlier.iter().copied(), write);
                    let own: Vec<_> = attempts.iter().filter(|attempt| attempt.tag == tag).collect();
                    entries.extend(own.is_empty().then(|| self.entry(&text, None)));
                    entries.extend((1..).zip(own).map(|attempt| self.entry(&text, Some(attempt))));
                    earlier.push(write);
                }
                Event::Forbidden(_)
                | Event::Flush
                | Event::Compact
                | Event::Read
                | Event::Ask(..)
                | Event::Action(_)
                | Event::Wait(_) => {}
            }
        }
        entries
    }

    /// With no attempt, the write is older than anything that is remembered.
    fn entry(&self, statement: &str, numbered: Option<(u32, &Attempt)>) -> Json {
        let attempt = numbered.map(|numbered| numbered.1);
        json!({
            "ts": attempt.map(|attempt| humantime::format_rfc3339_micros(attempt.sent).to_string()),
            "ty": self.side,
            "statement": statement,
            "values": [],
            "host": attempt.map(|attempt| attempt.host.to_string()),
            "attempt": numbered.map(|numbered| numbered.0),
            "error": attempt.and_then(|attempt| attempt.error.as_deref()).unwrap_or_default(),
            "dur": attempt.map(|attempt| format!("{}us", attempt.took.as_micros())),
        })
    }
}

/// Those that were written, or else those that were read.
fn partition_keys(script: &Script) -> Vec<Json> {
    let (table, mut keys) = (&script.table, script.keys());
    if let Some(query) = &script.query
        && keys.is_empty()
    {
        let named = Predicate::keys(&query.filter, &table.partition_key);
        keys.extend(named.into_iter().map(|key| key.into_iter().map(Value::new).collect::<Key>()));
    }
    let object = |key: &Key| {
        let columns = table.partition_key.iter().map(|&id| &table[id]);
        let cells = columns.zip(key).map(|(column, value)| {
            (column.name.clone(), json::encode(&column.ty, Some(value), json::Numbers::Usual))
        });
        json!({"partitionKeys": cells.collect::<Map<_, _>>()})
    };
    keys.iter().map(object).collect()
}
