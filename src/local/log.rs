//! Follows a node's log, and gathers each error with the lines that belong to it.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Read};
use std::time::{Duration, Instant};

use crate::dialect::Product;

const KEPT_LINES: usize = 60;
const LONGEST_LINE: usize = 2000;
/// An entry is whole when nothing has followed it for this long.
const SETTLED: Duration = Duration::from_millis(200);

pub struct Log<R> {
    product: Product,
    reader: BufReader<R>,
    /// A line whose end has not been written yet.
    partial: Vec<u8>,
    last_lines: VecDeque<String>,
    open_error: Option<(Instant, Vec<String>)>,
}

impl<R: Read> Log<R> {
    pub fn new(product: Product, source: R) -> Self {
        Log {
            product,
            reader: BufReader::new(source),
            partial: Vec::new(),
            last_lines: VecDeque::new(),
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
            if self.last_lines.len() == KEPT_LINES {
                self.last_lines.pop_front();
            }
            self.last_lines.push_back(line);
        }
        errors
            .extend(self.open_error.take_if(|open| is_last || open.0.elapsed() > SETTLED).map(|open| open.1));
        errors
    }

    pub fn last_lines(&self) -> Vec<String> {
        self.last_lines.iter().cloned().collect()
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
}
