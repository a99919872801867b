//! Scripts with fewer earlier reads and partitions, and with plainer work on their SSTables.

use crate::cql::Key;
use crate::dialect::Action;
use crate::history::{Event, Reader, Script};

const MOST_PARTITIONS_TRIED: usize = 6;

/// With no earlier read at all, with only those that are the query itself, and with each asked in the usual way.
pub fn fewer_reads(script: &Script) -> Vec<Script> {
    let is_other =
        |event: &Event| matches!(event, Event::Ask(query, _) if Some(&**query) != script.query.as_ref());
    let by_any_node = |event: &mut Event| {
        if let Event::Ask(_, reader) = event {
            *reader = Reader::Any;
        }
    };
    let unread = script.edited(|script| script.events.retain(|event| !matches!(event, Event::Ask(..))));
    let mut all = fewer_partitions(&unread);
    all.extend([
        unread,
        script.edited(|script| script.events.retain(|event| !is_other(event))),
        script.edited(|script| script.events.iter_mut().for_each(by_any_node)),
    ]);
    all
}

/// With the writes to one partition alone. Most bugs need no other.
fn fewer_partitions(script: &Script) -> Vec<Script> {
    let keys = script.partitions_in_question();
    let only = |key: &Key| {
        let stays = |event: &Event| event.write().is_none_or(|write| write.keys(&script.table).contains(key));
        script.edited(|script| script.events.retain(stays))
    };
    keys.iter().take(MOST_PARTITIONS_TRIED).map(only).collect()
}

pub fn plainer_upkeep(script: &Script) -> Vec<Script> {
    let mut all = Vec::new();
    for (at, event) in script.events.iter().enumerate() {
        let with = |event| script.edited(|script| script.events[at] = event);
        match *event {
            Event::Action(Action::Flush(_)) => all.push(with(Event::Flush)),
            Event::Action(Action::CompactSome { node, chosen }) => {
                all.push(with(Event::Compact));
                let choosing = |chosen| Event::Action(Action::CompactSome { node, chosen });
                let set_bits = (0..u16::BITS).filter(|bit| chosen >> bit & 1 == 1);
                all.extend(set_bits.map(|bit| with(choosing(chosen & !(1 << bit)))));
                // The older SSTables move up when a flush goes, so its bit must go with it.
                let flushes = (0..at).rev().filter(|&own| script.events[own] == Event::Flush);
                for (bit, flush) in (0..u16::BITS).zip(flushes) {
                    let mut candidate = with(choosing(without_bit(chosen, bit)));
                    candidate.events.remove(flush);
                    all.push(candidate);
                }
            }
            Event::Action(ref action) if action.is_upkeep() => {
                all.extend([Event::Flush, Event::Compact].map(with));
            }
            _ => {}
        }
    }
    all
}

/// The higher bits move down into its place.
fn without_bit(bits: u16, place: u32) -> u16 {
    let below = (1 << place) - 1;
    bits & below | (bits >> 1) & !below
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::fixture::*;
    use crate::cql::{Query, Write};
    use crate::dialect::NodeId;

    #[test]
    fn a_compaction_keeps_its_sstables_when_a_flush_between_them_goes() {
        let write = Event::Write(Write::single(insert(1, 1, vec![])));
        let compact = |chosen| Event::Action(Action::CompactSome { node: NodeId(1), chosen });
        let events = vec![Event::Flush, write.clone(), Event::Flush, Event::Flush, compact(0b101)];
        let all = plainer_upkeep(&Script::new(table(), events, None));
        let wanted = [Event::Flush, write, Event::Flush, compact(0b11)];
        assert!(all.iter().any(|script| script.events == wanted));
    }

    #[test]
    fn a_read_that_warms_the_cache_for_the_query_outlasts_the_others() {
        let [own, other] = [partition(), Vec::new()].map(|filter| Query::new([CK], filter));
        let ask = |query: &Query| Event::Ask(query.clone().into(), Reader::Any);
        let all = fewer_reads(&Script::new(table(), vec![ask(&other), ask(&own)], Some(own.clone())));
        assert_eq!((&all[1].events[..], &all[2].events[..]), (&[][..], &[ask(&own)][..]));
    }
}
