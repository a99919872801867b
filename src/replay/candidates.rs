//! Scripts that are one step simpler. Each pass offers its boldest first.

use super::columns::{for_each_mutation, without_columns};
use crate::check::{is_as_decidable, simpler_queries, without_each};
use crate::cql::{
    Action, Assignment, Bind, ColumnId, Creation, FUTURE, Framing, InsertForm, Key, Mutation, Name, Order,
    Part, Predicate, Query, Role, Selector, Spelling, Table, Ttl, Write, Writes, token,
};
use crate::history::{Event, Script};
use crate::model::rehearse;
use crate::schema::Change;

/// While a script is longer than this, removing events does more for less.
pub const MOST_EVENTS_VARIED: usize = 64;

/// Whether CQL defines the query's answer. It leaves the order of partitions open.
pub fn is_decidable(script: &Script) -> bool {
    let Some(query) = &script.query else { return true };
    let history = script.lasting_writes().cloned().collect();
    is_decidable_after(&script.final_table(), query, &history, &script.keys())
}

/// The same after this history, in a table that has had these partitions.
pub fn is_decidable_after(table: &Table, query: &Query, history: &Writes, keys: &[Key]) -> bool {
    if query.is_open {
        return true;
    }
    if !is_as_decidable(table, query, query) || rehearse(table, query, history, &mut |_| {}).is_err() {
        return false;
    }
    let has_token_range = query.filter.iter().any(|predicate| matches!(predicate, Predicate::Token(..)));
    let is_one_token =
        has_token_range && keys.iter().filter(|key| query.accepts_token(token(key))).count() <= 1;
    let is_one_partition = query.named_partitions(table) == Some(1) || keys.len() <= 1 || is_one_token;
    let can_be_sorted = query.positions(table.partition_key.iter().copied()).is_some()
        && !query.json
        && (query.limit.is_none() || query.open_limit(table).is_some())
        && (!query.merges(table) || query.positions(table.clustering_key.first().copied()).is_some());
    is_one_partition || can_be_sorted || query.aggregates() && query.group_by.is_empty()
}

/// First removes what makes every try slow.
pub fn quicker(script: &Script) -> Vec<Script> {
    let is_storage = Event::flushes;
    let without_ttls = |script: &mut Script| {
        for_each_mutation(script, |mutation| mutation.ttl = mutation.ttl.filter(|ttl| !ttl.is_short()))
    };
    let shortest_ttls = |script: &mut Script| {
        for_each_mutation(script, |mutation| {
            mutation.ttl = mutation.ttl.map(|ttl| if ttl.is_short() { Ttl(1) } else { ttl })
        })
    };
    let in_the_present = |script: &mut Script| {
        for_each_mutation(script, |mutation| mutation.at -= if mutation.at >= FUTURE { FUTURE } else { 0 })
    };
    let one_flush = |script: &mut Script| {
        script.events.retain(|event| !is_storage(event));
        script.events.push(Event::Flush);
    };
    let mut all = vec![
        script.edited(|script| {
            script.events.retain(|event| !matches!(event, Event::Write(write) if write.expires_soon()))
        }),
        script.edited(without_ttls),
        script.edited(shortest_ttls),
        script.edited(in_the_present),
        script.edited(|script| script.events.retain(|event| !is_storage(event))),
    ];
    all.extend(
        (script.events.iter().filter(|event| is_storage(event)).count() > 1)
            .then(|| script.edited(one_flush)),
    );
    all.push(script.edited(|script| {
        script.events.iter_mut().filter(|event| is_storage(event)).for_each(|event| *event = Event::Flush)
    }));
    all.extend(fewer_changes(script).into_iter().take(1));
    all
}

/// Makes the first schema change part of the table from the start, and leaves `in_its_place` where it was.
fn fold_change(script: &Script, in_its_place: Option<Event>) -> Option<Script> {
    let at = script.events.iter().position(|event| matches!(event, Event::Change(_)))?;
    let mut folded = script.clone();
    let Some(Event::Change(change)) = folded.events.splice(at..=at, in_its_place).next() else { return None };
    if let Change::DropColumn(column) = change {
        return Some(without_columns(&folded, &[column]));
    }
    change.apply(&mut folded.table);
    Some(folded)
}

/// A server flushes for most schema changes, which may be all that a bug needs of one.
fn fewer_changes(script: &Script) -> Vec<Script> {
    let fold_first = |script: &Script| fold_change(script, None);
    let all = std::iter::successors(fold_first(script), fold_first).last();
    let changes = (0..script.events.len()).filter(|&at| matches!(&script.events[at], Event::Change(change) if !matches!(change, Change::AddColumn(_) | Change::AddField(..))));
    all.into_iter()
        .chain(fold_first(script))
        .chain(fold_change(script, Some(Event::Flush)))
        .chain(changes.map(|at| script.edited(|script| _ = script.events.remove(at))))
        .collect()
}

/// One candidate for each variant of each write.
fn with_writes(script: &Script, variants: impl Fn(&Write) -> Vec<Write>) -> Vec<Script> {
    let mut all = Vec::new();
    for (at, event) in script.events.iter().enumerate().take(MOST_EVENTS_VARIED) {
        let Event::Write(write) = event else { continue };
        all.extend(
            variants(write)
                .into_iter()
                .map(|variant| script.edited(|script| script.events[at] = Event::Write(variant))),
        );
    }
    all
}

pub fn smaller_batches(script: &Script) -> Vec<Script> {
    with_writes(script, |write| {
        let with = |mutations: Vec<Mutation>| Write { mutations, ..write.clone() };
        let (first, second) = write.mutations.split_at(write.mutations.len() / 2);
        let mut all = vec![Write { literal: false, ..write.clone() }];
        for framing in
            [Framing { named_values: false, ..write.framing }, Framing { traced: false, ..write.framing }]
        {
            all.push(Write { framing, ..write.clone() });
        }
        match write.mutations.len() {
            1 => all.push(Write { batch: None, ..write.clone() }),
            _ => all.extend(
                [first.to_vec(), second.to_vec()].into_iter().chain(without_each(&write.mutations)).map(with),
            ),
        }
        all
    })
}

/// A conditional batch stays whole: its plain members would lose to the server's timestamps.
pub fn split_batches(script: &Script) -> Vec<Script> {
    let split = |(at, event): (usize, &Event)| match event {
        Event::Write(write) if write.mutations.len() > 1 && !write.is_conditional() => {
            let member = |own: &Mutation| Write {
                only_on: write.only_on.clone(),
                framing: write.framing,
                ..Write::single(own.clone())
            };
            let members = write.mutations.iter().map(member).map(Event::Write);
            Some(script.edited(|script| _ = script.events.splice(at..=at, members)))
        }
        _ => None,
    };
    script.events.iter().enumerate().take(MOST_EVENTS_VARIED).filter_map(split).collect()
}

/// A row that only fills the limit can go only if the limit falls with it.
pub fn lower_limit(script: &Script) -> Vec<Script> {
    let Some(query @ Query { limit: Some(limit @ 2..), .. }) = &script.query else { return Vec::new() };
    let lower = Script { query: Some(Query { limit: Some(limit - 1), ..query.clone() }), ..script.clone() };
    let places = 0..script.events.len().min(MOST_EVENTS_VARIED);
    let writes = places.filter(|&at| matches!(script.events[at], Event::Write(_)));
    writes.map(|at| lower.edited(|script| _ = script.events.remove(at))).collect()
}

pub fn simpler_query(script: &Script) -> Vec<Script> {
    let Some(query) = &script.query else { return Vec::new() };
    let table = script.final_table();
    let with_filter = |filter: Vec<Predicate>| Query { filter, ..query.clone() };
    let is_token = |predicate: &Predicate| matches!(predicate, Predicate::Token(..));
    // Nothing else is in the scratch keyspace, so a search need not be kept narrow.
    let mut all =
        vec![with_filter(query.filter.iter().filter(|predicate| !is_token(predicate)).cloned().collect())];
    let is_key =
        |predicate: &Predicate| predicate.columns().iter().all(|&id| table[id].role == Role::Partition);
    let searched: Vec<_> = query.filter.iter().filter(|predicate| !is_key(predicate)).cloned().collect();
    all.extend((query.may_use_index(&table) && !searched.is_empty()).then(|| with_filter(searched)));
    all.extend(simpler_queries(&table, query));
    if query.named_partitions(&table).is_none() {
        all.extend(without_each(&query.filter).map(with_filter));
    }
    all.extend((query.page_size < Query::DEFAULT_PAGE_SIZE).then(|| Query { page_size: 1, ..query.clone() }));
    let is_plain = |selector: &Selector| matches!(selector, Selector::Column(_));
    if !query.wildcard && (query.selectors.iter().all(is_plain) || !query.aggregates()) {
        all.extend(without_each(&query.selectors).map(|selectors| Query { selectors, ..query.clone() }));
    }
    all.extend(query.limit.map(|_| Query { limit: Some(1), ..query.clone() }));
    all.into_iter().map(|query| Script { query: Some(query), ..script.clone() }).collect()
}

pub fn simpler_schema(script: &Script) -> Vec<Script> {
    let with = |edit: &dyn Fn(&mut Table)| script.edited(|script| edit(&mut script.table));
    let (table, read_view) = (&script.table, script.query.as_ref().and_then(|query| query.view));
    let is_searched = |column| script.query.as_ref().is_some_and(|query| query.restricts(column));
    let only_read_view = |script: &mut Script| {
        script.table.views = read_view.and_then(|view| table.views.get(view).cloned()).into_iter().collect();
        script.query.iter_mut().for_each(|query| query.view = read_view.map(|_| 0));
    };
    let mut all = fewer_changes(script);
    all.extend([
        with(&|table| table.options.clear()),
        with(&|table| table.creation = Creation::Direct),
        with(&|table| table.columns.iter_mut().for_each(|column| column.constraints.clear())),
        script.edited(only_read_view),
        with(&|table| table.indexes.retain(|index| is_searched(index.column))),
    ]);
    all.extend(without_each(&table.indexes).map(|indexes| with(&|table| table.indexes = indexes.clone())));
    for id in table.ids() {
        all.extend(
            without_each(&table[id].constraints)
                .map(|rest| with(&|table| table[id].constraints = rest.clone())),
        );
    }
    all.extend(table.options.keys().map(|name| with(&|table| _ = table.options.remove(name))));
    all.extend(
        table.clustering_key.iter().map(|&id| with(&|table| table[id].role = Role::Clustering(Order::Asc))),
    );
    all.extend(script.query.is_none().then(|| with(&|table| table.views.clear())));
    let awkward: Vec<_> = table.ids().filter(|&id| Name(&table[id].name).needs_quotes()).collect();
    all.push(with_plain_names(script, &awkward));
    all.extend(awkward.iter().map(|&id| with_plain_names(script, &[id])));
    all
}

fn with_plain_names(script: &Script, columns: &[ColumnId]) -> Script {
    script.edited(|script| {
        script.query.iter_mut().for_each(|query| query.wildcard = false);
        for &id in columns {
            script.table[id].name = format!("c{}", id.0);
        }
    })
}

pub fn fewer_columns(script: &Script) -> Vec<Script> {
    let table = &script.table;
    let is_aggregated = |query: &Query, id| {
        query
            .selectors
            .iter()
            .any(|selector| !matches!(selector, Selector::Column(_)) && selector.columns().contains(&id))
    };
    let is_asked =
        |id| script.query.as_ref().is_some_and(|query| query.restricts(id) || is_aggregated(query, id));
    let spare: Vec<_> = table.ids().filter(|&id| !table[id].is_key() && !is_asked(id)).collect();
    let lengths =
        std::iter::successors(Some(spare.len()), |length| (*length > 2).then(|| length.div_ceil(2)))
            .filter(|length| *length > 1);
    let mut groups: Vec<Vec<_>> =
        lengths.flat_map(|length| spare.chunks(length).map(<[_]>::to_vec)).collect();
    groups.extend(table.ids().map(|id| vec![id]));
    groups.iter().map(|columns| without_columns(script, columns)).collect()
}

pub fn simpler_mutations(script: &Script) -> Vec<Script> {
    let mut all =
        vec![script.edited(|script| for_each_mutation(script, |mutation| mutation.condition = None))];
    all.extend(with_writes(script, |write| {
        let members = write.mutations.iter().enumerate();
        let variants = members.flat_map(|(at, mutation)| {
            simpler_mutation(mutation, write.batch.is_some()).into_iter().map(move |simpler| (at, simpler))
        });
        variants
            .map(|(at, simpler)| {
                let mut write = write.clone();
                write.mutations[at] = simpler;
                write
            })
            .collect()
    }));
    all
}

pub(super) fn simpler_mutation(mutation: &Mutation, is_batched: bool) -> Vec<Mutation> {
    let acting = |action| Mutation { action, ..mutation.clone() };
    let mut all = vec![
        Mutation { ttl: None, ..mutation.clone() },
        Mutation { between: false, ..mutation.clone() },
        Mutation { spelling: Spelling::Plain, ..mutation.clone() },
        Mutation { using_timestamp: is_batched && mutation.using_timestamp, ..mutation.clone() },
    ];
    match &mutation.action {
        Action::Insert(form, cells) => {
            let said = cells.iter().filter(|cell| cell.1 != Bind::Unset).cloned().collect();
            all.push(acting(Action::Insert(InsertForm::Values, said)));
            all.extend(without_each(cells).map(|cells| acting(Action::Insert(*form, cells))));
        }
        Action::Update(assignments) => {
            // A bare row needs no column.
            if mutation.filter.iter().all(|predicate| matches!(predicate, Predicate::Compare(..))) {
                all.push(Mutation {
                    condition: None,
                    ..acting(Action::Insert(InsertForm::Values, Vec::new()))
                });
            }
            let says_something = |rest: &Vec<(_, Assignment)>| {
                rest.iter().any(|(_, to)| *to != Assignment::Set(Part::Whole, Bind::Unset))
            };
            all.extend(
                without_each(assignments).filter(says_something).map(|rest| acting(Action::Update(rest))),
            );
        }
        Action::Delete(parts) => all.extend(
            without_each(parts).filter(|rest| !rest.is_empty()).map(|rest| acting(Action::Delete(rest))),
        ),
    }
    for (at, predicate) in mutation.filter.iter().enumerate() {
        let replaced = |with: &[Predicate]| Mutation {
            filter: [&mutation.filter[..at], with, &mutation.filter[at + 1..]].concat(),
            ..mutation.clone()
        };
        match predicate {
            Predicate::In(id, values) => {
                all.extend(values.iter().map(|value| replaced(&[Predicate::equal(*id, value.clone())])))
            }
            _ if predicate.is_slice() || predicate.is_negation() => all.push(replaced(&[])),
            _ => {}
        }
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::fixture::*;
    use crate::cql::{BatchKind, Condition};

    #[test]
    fn a_batch_is_split_into_its_members_unless_it_is_conditional() {
        let split = |mutations: &[Mutation]| {
            let batch = Write::batch(BatchKind::Logged, mutations.into());
            let events = vec![Event::Write(batch), Event::Flush];
            let all = split_batches(&Script::new(table(), events, None));
            all.into_iter().map(|script| script.events).collect::<Vec<_>>()
        };
        let mut members = [insert(1, 1, vec![]), insert(2, 1, vec![])];
        let [first, second] = members.clone().map(Write::single).map(Event::Write);
        assert_eq!(split(&members), [[first, second, Event::Flush]]);
        members[1].condition = Some(Condition::NotExists);
        assert!(split(&members).is_empty());
    }

    #[test]
    fn a_limit_falls_together_with_a_write() {
        let [first, second] = [1, 2].map(|ck| Event::Write(Write::single(insert(ck, 1, vec![]))));
        let lowered = |limit| {
            let query = Query { limit: Some(limit), ..Query::new([CK], partition()) };
            let script = Script::new(table(), vec![first.clone(), second.clone()], Some(query));
            Vec::from_iter(lower_limit(&script).into_iter().map(|own| (own.query.unwrap().limit, own.events)))
        };
        assert_eq!(lowered(3), [(Some(2), vec![second.clone()]), (Some(2), vec![first.clone()])]);
        assert!(lowered(1).is_empty());
    }

    #[test]
    fn a_schema_change_can_give_way_to_a_flush() {
        let write = Event::Write(Write::single(insert(1, 1, vec![])));
        let change = Change::SetOption("gc_grace_seconds".to_owned(), "5".to_owned());
        let events = vec![write.clone(), Event::Change(change), write.clone()];
        let all = fewer_changes(&Script::new(table(), events, None));
        let flushed = all.iter().find(|script| script.events.contains(&Event::Flush)).unwrap();
        assert_eq!(flushed.events, [write.clone(), Event::Flush, write]);
        assert_eq!(flushed.table.options["gc_grace_seconds"], "5");
    }
}
