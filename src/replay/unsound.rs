//! Scripts that fail on a correct server too. Shrinking must not slip from a real bug into one of them.

use crate::cql;
use crate::dialect::Action;
use crate::history::{Event, Script};
use crate::model::meets_constraints;
use crate::schema::Change;

/// Whether the candidate has such a flaw, and the script that it came from has not.
pub fn gains_a_flaw(script: &Script, candidate: &Script) -> bool {
    [
        writes_behind_a_transaction,
        writes_below_a_purge,
        writes_below_a_narrower_json,
        decides_before_an_expiry,
        filters_unasked,
        breaks_a_constraint,
        restores_out_of_turn,
        goes_by_a_wrong_clock,
    ]
    .iter()
    .any(|has_flaw| has_flaw(candidate) && !has_flaw(script))
}

/// A transaction takes the server's time, so a plain write after it may get the older timestamp and lose.
fn writes_behind_a_transaction(script: &Script) -> bool {
    let mut transacted = Vec::new();
    for write in script.writes() {
        if write.is_conditional() {
            transacted.extend(write.keys(&script.table));
        } else if !transacted.is_empty()
            && write.keys(&script.table).iter().any(|own| transacted.contains(own))
        {
            return true;
        }
    }
    false
}

/// A tombstone that has been purged cannot stop an older write.
fn writes_below_a_purge(script: &Script) -> bool {
    if !script.table.has_short_grace() {
        return false;
    }
    let compacts_by_itself = script.table.option_entry("compaction", "enabled") != Some("false");
    let (mut latest, mut purged) = (i64::MIN, i64::MIN);
    for event in &script.events {
        let purges = match event {
            Event::Action(action) => {
                action.is_on_a_keyspace() && !matches!(action, Action::Flush(_))
                    || matches!(action, Action::Crash { .. })
            }
            other => *other == Event::Compact || compacts_by_itself && *other == Event::Flush,
        };
        if purges {
            purged = latest;
        }
        for mutation in event.write().iter().flat_map(|write| &write.mutations) {
            if mutation.at <= purged && !matches!(mutation.action, cql::Action::Delete(_)) {
                return true;
            }
            latest = latest.max(mutation.at);
        }
    }
    false
}

/// An insert as JSON nulls the columns that it leaves out. The model counts those that were added later among them.
fn writes_below_a_narrower_json(script: &Script) -> bool {
    let (mut latest, mut sealed) = (i64::MIN, i64::MIN);
    for event in &script.events {
        if matches!(event, Event::Change(Change::AddColumn(_) | Change::AddColumnAgain(_))) {
            sealed = latest;
        }
        for mutation in event.write().iter().flat_map(|write| &write.mutations) {
            if mutation.at <= sealed && !matches!(mutation.action, cql::Action::Delete(_)) {
                return true;
            }
            latest = if mutation.is_json() { latest.max(mutation.at) } else { latest };
        }
    }
    false
}

/// The model takes a short TTL to have run out, and a write that reads, and does not wait for that, sees its cell.
fn decides_before_an_expiry(script: &Script) -> bool {
    let table = script.final_table();
    let mut spans = script.events.split(|event| matches!(event, Event::Wait(_)));
    spans.any(|span| {
        let mut writes = span.iter().filter_map(Event::write).skip_while(|write| !write.expires_soon());
        writes.next().is_some() && writes.any(|write| !write.is_idempotent(&table))
    })
}

/// The model applies the snapshot's writes first, so none that reads may come while they are gone.
fn restores_out_of_turn(script: &Script) -> bool {
    let Some(last) = script.events.iter().rposition(|own| matches!(own, Event::Action(Action::Restore(_))))
    else {
        return false;
    };
    let table = script.final_table();
    let since = script.events[..last]
        .rsplit(|own| *own == Event::Action(Action::Snapshot))
        .next()
        .unwrap_or_default();
    let mut emptied =
        since.iter().skip_while(|own| !matches!(own, Event::Change(change) if change.empties()));
    emptied.any(|own| own.write().is_some_and(|write| !write.is_idempotent(&table)))
}

/// A short TTL, a counter's delete and a schema change are all dated by a node.
fn goes_by_a_wrong_clock(script: &Script) -> bool {
    let mut roster = script.roster();
    script.events.iter().any(|event| match event {
        Event::Action(action) => roster.apply(action).is_err(),
        Event::Write(write) => roster.has_skew && (write.expires_soon() || script.table.has_counters()),
        Event::Change(_) => roster.has_skew,
        _ => false,
    })
}

fn breaks_a_constraint(script: &Script) -> bool {
    script.writes().flat_map(|write| &write.mutations).any(|own| !meets_constraints(&script.table, own))
}

/// A correct server refuses it for want of `ALLOW FILTERING`. One with a bug may refuse it sooner, in the finding's words.
fn filters_unasked(script: &Script) -> bool {
    let Some(query) = script.query.as_ref().filter(|own| own.view.is_none() && !own.allow_filtering) else {
        return false;
    };
    let table = script.final_table();
    let is_named = query.named_partitions(&table).is_some();
    !query.may_use_index(&table) && query.restricted().any(|id| !is_named || !table[id].is_key())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::fixture::*;
    use crate::cql::{Condition, InsertForm, Mutation, Predicate, Query, Ttl, Value, Write};

    #[test]
    fn a_condition_must_wait_for_a_short_ttl() {
        let write = |ttl, condition| {
            Event::Write(Write::single(Mutation { ttl, condition, ..insert(1, 1, Vec::new()) }))
        };
        let (expiring, deciding) = (write(Some(Ttl(1)), None), write(None, Some(Condition::NotExists)));
        let has_flaw = |events| decides_before_an_expiry(&Script::new(table(), events, None));
        assert!(has_flaw(vec![expiring.clone(), deciding.clone()]));
        assert!(!has_flaw(vec![deciding.clone(), expiring, Event::Wait(2), deciding]));
    }

    #[test]
    fn only_the_writes_before_every_transaction_can_lose_their_conditions() {
        let script = |conditions: [bool; 2]| {
            let write = |is_conditional: bool| {
                let condition = is_conditional.then_some(Condition::NotExists);
                Event::Write(Write::single(Mutation { condition, ..insert(1, 1, Vec::new()) }))
            };
            Script::new(table(), conditions.map(write).into(), None)
        };
        let gains = |conditions| gains_a_flaw(&script([true, true]), &script(conditions));
        assert_eq!([[true, false], [false, true], [false, false]].map(gains), [true, false, false]);
    }

    #[test]
    fn no_compaction_may_come_between_a_tombstone_and_an_older_write() {
        let mut table = table();
        table.options.insert("gc_grace_seconds".into(), "0".into());
        table
            .options
            .insert("compaction".into(), "{'class': 'LeveledCompactionStrategy', 'enabled': false}".into());
        let [newer, older] =
            [delete(row(1), 9), insert(1, 5, Vec::new())].map(|own| Event::Write(Write::single(own)));
        let script = |between| Script::new(table.clone(), vec![newer.clone(), between, older.clone()], None);
        let flushed = script(Event::Flush);
        assert!(gains_a_flaw(&flushed, &script(Event::Compact)));
        assert!(gains_a_flaw(&flushed, &flushed.edited(|own| _ = own.table.options.remove("compaction"))));
    }

    #[test]
    fn no_write_is_dated_below_a_json_insert_across_a_new_column() {
        let json = Mutation {
            action: cql::Action::Insert(InsertForm::Json, Vec::new()),
            ..insert(1, 9, Vec::new())
        };
        let add = Event::Change(Change::AddColumn(table()[V].clone()));
        let has_flaw = |at| {
            let [first, last] =
                [json.clone(), insert(1, at, Vec::new())].map(|own| Event::Write(Write::single(own)));
            writes_below_a_narrower_json(&Script::new(table(), vec![first, add.clone(), last], None))
        };
        assert_eq!([5, 10].map(has_flaw), [true, false]);
    }

    #[test]
    fn a_query_keeps_its_partition_unless_it_allows_filtering() {
        let script = |query| Script::new(table(), Vec::new(), Some(query));
        let gains = |query| gains_a_flaw(&script(Query::new([CK], row(1))), &script(query));
        let search = Query::new([CK], vec![Predicate::equal(CK, Value::int(1))]);
        assert!(gains(search.clone()));
        assert!(!gains(Query { allow_filtering: true, ..search }));
        assert!(!gains(Query::new([CK], partition())) && !gains(Query::new([CK], Vec::new())));
    }
}
