//! Where and when the latest writes were sent. Their text can be regenerated; this cannot.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::{Duration, Instant, SystemTime};

use crate::cql::Write;
use crate::history::Failure;

/// Failed attempts are kept apart, so that a flood of good ones does not push them out.
const MOST_FAILURES: usize = 20_000;
const LONGEST_ERROR: usize = 500;

/// Names one write of one history.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tag {
    history: u64,
    at: i32,
    /// Tells apart the writes that share a logical timestamp.
    twin: u16,
}

impl Tag {
    /// `earlier` has at least the earlier writes of the same step.
    pub fn new<'a>(history: u64, earlier: impl IntoIterator<Item = &'a Write>, write: &Write) -> Self {
        let at = write.at();
        Tag {
            history,
            at: at as i32,
            twin: earlier.into_iter().filter(|other| other.at() == at).count() as u16,
        }
    }
}

pub struct Attempt {
    pub tag: Tag,
    pub host: SocketAddr,
    pub sent: SystemTime,
    pub took: Duration,
    pub error: Option<String>,
}

/// An attempt in 32 bytes.
struct Entry {
    tag: Tag,
    sent_micros: u64,
    took_micros: u32,
    host: u32,
}

pub(super) struct Journal {
    start: (Instant, SystemTime),
    capacity: usize,
    hosts: Vec<SocketAddr>,
    answered: VecDeque<Entry>,
    failed: VecDeque<(Entry, String)>,
}

fn push<T>(ring: &mut VecDeque<T>, capacity: usize, item: T) {
    if ring.len() >= capacity {
        ring.pop_front();
    }
    ring.push_back(item);
}

impl Journal {
    pub fn new(capacity: usize) -> Self {
        Journal {
            start: (Instant::now(), SystemTime::now()),
            capacity,
            hosts: Vec::new(),
            answered: VecDeque::with_capacity(capacity),
            failed: VecDeque::new(),
        }
    }

    pub fn record(
        &mut self,
        tag: Tag,
        host: SocketAddr,
        sent: Instant,
        took: Duration,
        failure: Option<&Failure>,
    ) {
        let host = self.hosts.iter().position(|known| *known == host).unwrap_or_else(|| {
            self.hosts.push(host);
            self.hosts.len() - 1
        });
        let entry = Entry {
            tag,
            sent_micros: sent.duration_since(self.start.0).as_micros() as u64,
            took_micros: took.as_micros().try_into().unwrap_or(u32::MAX),
            host: host as u32,
        };
        match failure.map(|failure| failure.to_string().chars().take(LONGEST_ERROR).collect()) {
            None => push(&mut self.answered, self.capacity, entry),
            Some(error) => push(&mut self.failed, MOST_FAILURES, (entry, error)),
        }
    }

    pub fn attempts(&self, history: u64) -> Vec<Attempt> {
        let answered = self.answered.iter().map(|entry| (entry, None));
        let failed = self.failed.iter().map(|(entry, error)| (entry, Some(error)));
        let attempt = |(entry, error): (&Entry, Option<&String>)| Attempt {
            tag: entry.tag,
            host: self.hosts[entry.host as usize],
            sent: self.start.1 + Duration::from_micros(entry.sent_micros),
            took: Duration::from_micros(entry.took_micros.into()),
            error: error.cloned(),
        };
        answered.chain(failed).filter(|(entry, _)| entry.tag.history == history).map(attempt).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn failures_outlast_the_attempts_that_were_answered() {
        let (mut journal, lost) = (Journal::new(2), Failure::NotSent("lost".to_owned()));
        for (history, at, failure) in [(1, 0, Some(&lost)), (1, 0, None), (1, 8, None), (2, 0, None)] {
            let tag = Tag { history, at, twin: 0 };
            journal.record(tag, ([127, 0, 0, 1], 1).into(), Instant::now(), Duration::ZERO, failure);
        }
        let kept: Vec<_> = journal.attempts(1).into_iter().map(|kept| (kept.tag.at, kept.error)).collect();
        assert_eq!(kept, [(8, None), (0, Some("lost".to_owned()))]);
    }
}
