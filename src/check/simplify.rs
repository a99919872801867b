//! Queries that are one step simpler, and whose answer CQL still defines.

use crate::cql::{Function, Precision, Predicate, Query, Role, Selector, Spelling, Table};

/// Copies of a list that each lack one item.
pub fn without_each<T: Clone>(items: &[T]) -> impl Iterator<Item = Vec<T>> {
    (0..items.len()).map(|at| [&items[..at], &items[at + 1..]].concat())
}

/// The plainest come first. None of them reaches more partitions than `query` names.
pub fn simpler_queries(table: &Table, query: &Query) -> Vec<Query> {
    let with = |change: &dyn Fn(&mut Query)| {
        let mut simpler = query.clone();
        change(&mut simpler);
        simpler
    };
    let is_plain = !query.aggregates() && !query.distinct;
    let every_column = Query::new(table.ids_in(query.view), query.filter.clone());
    let mut all = vec![
        Query { view: query.view, allow_filtering: query.allow_filtering, ..every_column.clone() },
        with(&|query| query.literal = false),
        with(&|query| query.spelling = Spelling::Plain),
        with(&|query| query.framing.named_values = false),
        with(&|query| query.framing.skips_metadata = false),
        with(&|query| query.using_timeout = false),
        with(&|query| query.bypass_cache = false),
        with(&|query| query.between = false),
        with(&|query| query.json = false),
        with(&|query| query.wildcard = false),
        with(&|query| query.page_size = Query::DEFAULT_PAGE_SIZE),
        with(&|query| query.limit = None),
        with(&|query| query.per_partition_limit = None),
        with(&|query| query.reversed = None),
        with(&|query| query.allow_filtering = false),
    ];
    if !is_plain {
        all.push(Query {
            selectors: every_column.selectors,
            distinct: false,
            group_by: Vec::new(),
            group_by_function: None,
            ..query.clone()
        });
    }
    if query.named_partitions(table) == Some(1)
        && !query.group_by.is_empty()
        && query.per_partition_limit.is_none()
    {
        let selectors = query.selectors.iter().filter(|selector| selector.is_aggregate()).cloned().collect();
        all.push(Query { selectors, group_by: Vec::new(), group_by_function: None, ..query.clone() });
    }
    for at in (0..query.selectors.len()).filter(|&at| !matches!(query.selectors[at], Selector::Column(_))) {
        let simpler = with(&|query| _ = query.selectors.remove(at));
        all.extend(
            (simpler.aggregates() == query.aggregates() && !simpler.selectors.is_empty()).then_some(simpler),
        );
    }
    for (at, selector) in query.selectors.iter().enumerate() {
        let simpler = simpler_selectors(table, selector).into_iter();
        all.extend(simpler.map(|simpler| with(&|query| query.selectors[at] = simpler.clone())));
    }
    all.extend(looser_filters(table, query).map(|filter| Query { filter, ..query.clone() }));
    all.retain(|simpler| !simpler.merges(table) || simpler.page_size == Query::ONE_PAGE);
    all.retain(|simpler| is_as_decidable(table, query, simpler));
    all.retain(|simpler| simpler != query && (!is_plain || !simpler.selectors.is_empty()));
    // Widening the selection is a step forward only once.
    all.retain(|simpler| {
        !is_plain
            || simpler.selectors.len() <= query.selectors.len()
            || query.selectors.iter().any(|s| !matches!(s, Selector::Column(_)))
    });
    all
}

/// Each is a part of the selector, so it has a value wherever the whole has.
fn simpler_selectors(table: &Table, selector: &Selector) -> Vec<Selector> {
    let mut all = Vec::new();
    match selector {
        Selector::Alias(inner, _) => all.push((**inner).clone()),
        Selector::Call(_, arguments) => all.extend(arguments.iter().cloned()),
        _ => {}
    }
    // A constant, or a collection that is built, needs the hint round it.
    all.retain(|part| !part.columns().is_empty() && !matches!(part, Selector::Call(Function::Build(_), _)));
    all.retain(|part| part.checked_type(table).is_some());
    all
}

/// Whether a simpler query has kept what its answer is judged by.
pub fn is_as_decidable(table: &Table, query: &Query, simpler: &Query) -> bool {
    let is_selected = |wanted: &Selector| simpler.selectors.iter().any(|own| own.unaliased() == wanted);
    let is_witnessed = |selector: &Selector| {
        selector.precision(table) == Precision::Ttl || selector.witnesses(table).iter().all(is_selected)
    };
    let has_one_answer = simpler.limit.is_none() || simpler.meets_one_partition(table);
    simpler.selectors.iter().all(is_witnessed)
        && (query.open_limit(table).is_none() || simpler.open_limit(table).is_some() || has_one_answer)
        // Only its limit keeps such a scan short.
        && (query.open_limit(table).is_none() || simpler.limit.is_some() || query.named_partitions(table).is_some())
        && simpler.nearest.as_ref().is_none_or(|(id, _)| {
            simpler.open_limit(table).is_some() && simpler.positions([*id]).is_some()
        })
}

fn looser_filters(table: &Table, query: &Query) -> impl Iterator<Item = Vec<Predicate>> {
    let names_partitions =
        |predicate: &Predicate| predicate.columns().iter().all(|&id| table[id].role == Role::Partition);
    let is_narrow = query.view.is_none() && query.filter.iter().any(names_partitions);
    // A search that names no partition is kept narrow by its first predicate.
    let can_go = move |at: usize| {
        !names_partitions(&query.filter[at]) && (is_narrow || at > 0 && query.view.is_none())
    };
    let dropped =
        without_each(&query.filter).enumerate().filter(move |(at, _)| can_go(*at)).map(|(_, filter)| filter);
    let narrowed = query.filter.iter().enumerate().flat_map(move |(at, predicate)| {
        let equalities = match predicate {
            Predicate::In(id, values) => {
                values.iter().map(|value| Predicate::equal(*id, value.clone())).collect()
            }
            _ => Vec::new(),
        };
        equalities
            .into_iter()
            .map(move |equality| [&query.filter[..at], &[equality], &query.filter[at + 1..]].concat())
    });
    dropped.chain(narrowed)
}
