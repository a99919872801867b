//! What to try when a finding's script is right by itself. A script of the stream lacks much of what its run did.

use super::candidates::is_decidable;
use super::unsound::gains_a_flaw;
use crate::check::Finding;
use crate::cql::Write;
use crate::history::{Event, Script};

const MOST_EARLY_READS: usize = 100;
const MOST_FLUSHES: usize = 30;
/// A lone flush is tried before so many of the last writes, and after them.
const LAST_WRITES: usize = 3;

/// Each with what it adds, in words. The likeliest come first.
pub fn variations(finding: &Finding) -> Vec<(Script, &'static str)> {
    let script = &finding.script;
    if script.query.is_none() {
        return Vec::new();
    }
    let mut all = vec![(with_background(script), "the query is also asked between the writes")];
    // A scenario's script has each flush in its place, and faults are too slow to be made many times.
    let is_exact = script.events.iter().any(|event| matches!(event, Event::Ask(..)));
    if script.has_flushes() && !is_exact && !script.has_faults() {
        let crowded = with_neighbours(script, &finding.neighbours);
        let compacted = crowded.edited(|script| script.events.push(Event::Compact));
        all.extend([crowded, compacted].map(|own| (own, "other partitions share its SSTables")));
        all.extend(other_flushes(script).into_iter().map(|own| (own, "the flushes fall elsewhere")));
    }
    all.dedup_by(|a, b| a.0 == b.0);
    all.retain(|(own, _)| {
        own != script && own.check().is_ok() && is_decidable(own) && !gains_a_flaw(script, own)
    });
    all
}

/// With earlier reads, and the server's own compaction. Either can change what a server holds.
fn with_background(script: &Script) -> Script {
    let mut events = interleaved(&script.events, MOST_EARLY_READS, Event::Read);
    events.extend(script.events.contains(&Event::Flush).then_some(Event::Compact));
    Script { events, ..script.clone() }
}

/// `extra` after each event, or after each of `most` runs of them.
fn interleaved(events: &[Event], most: usize, extra: Event) -> Vec<Event> {
    let runs = events.chunks(events.len().div_ceil(most).max(1));
    runs.flat_map(|run| run.iter().cloned().chain([extra.clone()])).collect()
}

/// Each SSTable gets its share of them.
fn with_neighbours(script: &Script, neighbours: &[Write]) -> Script {
    let flushes = script.events.iter().filter(|event| event.flushes()).count();
    let mut shares = neighbours.chunks(neighbours.len().div_ceil(flushes).max(1));
    let mut events = Vec::new();
    for event in &script.events {
        if event.flushes() {
            events.extend(shares.next().into_iter().flatten().cloned().map(Event::Write));
        }
        events.push(event.clone());
    }
    Script { events, ..script.clone() }
}

/// A run knows only roughly which writes a flush took.
fn other_flushes(script: &Script) -> Vec<Script> {
    let unflushed: Vec<_> = script.events.iter().filter(|event| !event.flushes()).cloned().collect();
    let with = |events| Script { events, ..script.clone() };
    let everywhere = with(interleaved(&unflushed, MOST_FLUSHES, Event::Flush));
    let mut all = vec![everywhere.edited(|script| script.events.push(Event::Compact)), everywhere];
    for at in (0..=unflushed.len()).rev().take(LAST_WRITES + 1) {
        all.push(with([&unflushed[..at], &[Event::Flush], &unflushed[at..]].concat()));
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::Query;
    use crate::cql::fixture::*;

    fn write(row: i32) -> Write {
        Write::single(insert(row, row.into(), Vec::new()))
    }

    fn script() -> Script {
        let [one, two] = [1, 2].map(|row| Event::Write(write(row)));
        Script::new(
            table(),
            vec![one, Event::Flush, two, Event::Compact],
            Some(Query::new([CK], partition())),
        )
    }

    #[test]
    fn each_sstable_gets_some_of_the_neighbours() {
        let events = with_neighbours(&script(), &[write(8), write(9)]).events;
        assert_eq!(events[1..3], [Event::Write(write(8)), Event::Flush]);
        assert_eq!(events[4..], [Event::Write(write(9)), Event::Compact]);
    }

    #[test]
    fn a_lone_flush_is_tried_in_each_of_the_last_places() {
        let place =
            |own: &Script| own.events.iter().position(Event::flushes).filter(|_| own.events.len() == 3);
        assert_eq!(Vec::from_iter(other_flushes(&script()).iter().filter_map(place)), [2, 1, 0]);
    }
}
