//! Where the servers' traces of failing queries go, and how they read.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::{OutputFile, clipped, say};
use crate::cluster::Trace;
use crate::history::Side;

const LONGEST_LINE: usize = 4000;

pub enum TraceSink {
    /// A file for each finding, named as its folder is.
    Folder(PathBuf),
    File(OutputFile),
    Stdout,
    Stderr,
}

impl TraceSink {
    pub fn folder(path: &Path) -> Result<Self> {
        std::fs::create_dir_all(path)
            .and_then(|()| tempfile::tempfile_in(path))
            .with_context(|| format!("--tracing-outdir: cannot write in {}", path.display()))?;
        Ok(TraceSink::Folder(path.to_owned()))
    }

    pub(super) fn clear(&mut self) -> Result<()> {
        if let TraceSink::File(file) = self { file.replace(&[]) } else { Ok(()) }
    }

    pub fn save(&mut self, name: &str, query: &str, traces: &[(Side, Result<Vec<Trace>>)]) -> Result<()> {
        let mut lines = vec![format!("finding {name}: {query}")];
        for (side, pages) in traces {
            match pages {
                Ok(pages) => {
                    lines.extend((1..).zip(pages).flat_map(|(page, trace)| show(*side, page, trace)))
                }
                Err(error) => lines.push(format!("{side} cluster: no trace: {error:#}")),
            }
        }
        let text: String = lines.iter().map(|line| clipped(line, LONGEST_LINE) + "\n").collect();
        match self {
            TraceSink::Folder(folder) => {
                let path = folder.join(format!("{name}.txt"));
                crate::files::replace(&path, text.as_bytes())?
            }
            TraceSink::File(file) => file.append(text.as_bytes())?,
            TraceSink::Stdout => say(text),
            TraceSink::Stderr => std::io::stderr().write_all(text.as_bytes())?,
        }
        Ok(())
    }
}

fn show(side: Side, page: u32, trace: &Trace) -> impl Iterator<Item = String> {
    let title = format!("{side} cluster, page {page}: session {} on {}", trace.id, trace.coordinator);
    let event = |[source, micros, thread, activity]: &[String; 4]| {
        format!("  {source} {micros:>8} us  {activity} [{thread}]")
    };
    [title].into_iter().chain(trace.events.iter().map(event))
}
