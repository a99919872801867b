//! Follows a node's log, and gathers each error or report of damage with the lines that belong to it.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Read};
use std::time::{Duration, Instant};

use crate::dialect::Product;

const KEPT_LINES: usize = 60;
/// Of one stack trace, among the last lines. More would push out the message that it belongs to.
const KEPT_FRAMES: usize = 10;
const LONGEST_LINE: usize = 2000;
/// An entry is whole when nothing has followed it for this long.
const SETTLED: Duration = Duration::from_millis(200);

pub struct Log<R> {
    product: Product,
    reader: BufReader<R>,
    /// A line whose end has not been written yet.
    partial: Vec<u8>,
    tail: Tail,
    open_error: Option<(Instant, Vec<String>)>,
}

/// The end of a log, as the finding of a crash shows it.
#[derive(Default)]
struct Tail {
    lines: VecDeque<String>,
    /// The first line of the latest error that is no longer among `lines`.
    earlier_error: Option<String>,
    /// How many indented lines have come in a row.
    frames: usize,
}

impl Tail {
    fn push(&mut self, product: Product, line: String) {
        self.frames = if line.starts_with([' ', '\t']) { self.frames + 1 } else { 0 };
        if self.frames > KEPT_FRAMES {
            return;
        }
        if self.lines.len() == KEPT_LINES
            && let Some(oldest) = self.lines.pop_front()
            && product.starts_error(&oldest)
        {
            self.earlier_error = Some(oldest);
        }
        self.lines.push_back(line);
    }
}

impl<R: Read> Log<R> {
    pub fn new(product: Product, source: R) -> Self {
        Log {
            product,
            reader: BufReader::new(source),
            partial: Vec::new(),
            tail: Tail::default(),
            open_error: None,
        }
    }

    /// The errors that have been logged since the last call. With `is_last`, none is left open.
    pub fn errors(&mut self, is_last: bool) -> Vec<Vec<String>> {
        let mut errors = Vec::new();
        while self.reader.read_until(b'\n', &mut self.partial).is_ok() && self.partial.ends_with(b"\n") {
            let line: String =
                String::from_utf8_lossy(&self.partial).trim_end().chars().take(LONGEST_LINE).collect();
            self.partial.clear();
            if self.product.starts_entry(&line) {
                errors.extend(self.open_error.take().map(|open| open.1));
            }
            if self.product.starts_error(&line) {
                self.open_error = Some((Instant::now(), Vec::new()));
            }
            if let Some((_, lines)) = &mut self.open_error
                && lines.len() < KEPT_LINES
            {
                lines.push(line.clone());
            }
            self.tail.push(self.product, line);
        }
        errors
            .extend(self.open_error.take_if(|open| is_last || open.0.elapsed() > SETTLED).map(|open| open.1));
        errors
    }

    pub fn last_lines(&self) -> Vec<String> {
        let earlier = self.tail.earlier_error.iter().flat_map(|error| [error.as_str(), "..."]);
        earlier.map(str::to_owned).chain(self.tail.lines.iter().cloned()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_comes_with_its_stack_and_without_its_neighbours() {
        let text =
            "INFO a\nERROR b\njava.lang.AssertionError\n\tat c\nWARN d\n\tat e\nERROR f\nERROR cut sho";
        let mut log = Log::new(Product::Cassandra, text.as_bytes());
        assert_eq!(
            log.errors(true),
            [vec!["ERROR b", "java.lang.AssertionError", "\tat c"], vec!["ERROR f"]]
        );
        assert_eq!(log.last_lines().len(), 7);
    }

    #[test]
    fn the_end_of_a_crashed_nodes_log_has_the_assertion() {
        let assertion = "scylla: a.cc:1: void f(): Assertion `x` failed.";
        let abort = format!("Aborting on shard 0.\nBacktrace:\n{}", "  0x1234\n".repeat(200));
        for chatter in [0, 100] {
            let text = format!("INFO before\n{assertion}\n{}{abort}", "INFO other shard\n".repeat(chatter));
            let mut log = Log::new(Product::Scylla, text.as_bytes());
            log.errors(true);
            let lines = log.last_lines();
            assert_eq!(lines[0], if chatter == 0 { "INFO before" } else { assertion });
            assert!(lines.iter().any(|line| line == assertion));
            assert_eq!(lines[lines.len() - KEPT_FRAMES - 2], "Aborting on shard 0.");
        }
    }
}
