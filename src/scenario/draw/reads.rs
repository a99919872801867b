//! A scenario's reads. The model knows its whole table, so they need not keep to a few partitions as the stream's do.

use super::drawer::Drawer;
use crate::cql::{
    ColumnId, IndexTarget, Operator, Predicate, Query, Role, Selector, Traits, Type, Value, token,
};
use crate::features::Feature;
use crate::generate::{Avoidance, OddKeys, Width};
use crate::history::{Event, Reader};
use crate::issues::{OtherPartitions, Read};
use crate::replay::{is_decidable_after, is_promised};
use crate::schema::Change;

/// Of the partitions that a check of the whole table also reads by name.
const MOST_NAMED: usize = 40;
/// Of the columns whose timestamps and TTLs it reads.
const MOST_TIMED: usize = 8;
/// In bytes. An index may refuse to search for a longer value.
const LONGEST_SEARCHED: usize = 500;
/// Of the writes whose values are searched for.
const LATEST_VALUES: usize = 4;
/// Of the partitions that are read by name from each replica alone.
const MOST_NAMED_ALONE: usize = 4;
/// While a short TTL runs, reads come only one time in so many, since they must wait for it.
const WAITING_READS: usize = 8;

impl Drawer<'_> {
    pub(super) fn ask_some(&mut self, has_storage_changed: bool) {
        if self.is_expiring && !self.dice.one_in(WAITING_READS) {
            return;
        }
        for _ in 0..self.dice.between(1, if has_storage_changed { 4 } else { 2 }) {
            let Some((family, steps)) = self.writer.written_family(&self.workload, &mut self.dice) else {
                continue;
            };
            let query = match self.dice.below(8) {
                0 => Query::whole_partition(family.table(), &self.dice.pick(family.members())),
                _ => family.query(steps, &mut self.dice, &mut self.avoided),
            };
            if self.dice.one_in(if self.swarm.diverges { 1 } else { 3 }) {
                self.search_by_one_value(&query);
            }
            let query = self.widened(query);
            self.ask(query);
        }
        if has_storage_changed {
            self.scan();
            self.search_indexes();
        }
        if self.swarm.is_dense && self.workload.tables[0].has(Feature::Filtering) {
            let table = self.table();
            let plain = table.with_role(Role::Regular).find(|&id| table[id].ty == Type::INT);
            plain.into_iter().for_each(|id| self.search_by_latest_values(id));
        }
    }

    /// A scan does not see what an index has lost.
    fn search_indexes(&mut self) {
        let whole = self.table().indexes.iter().filter(|index| index.target == IndexTarget::Full);
        for id in Vec::from_iter(whole.map(|index| index.column)) {
            let column = &self.table()[id];
            if !column.is_key() && matches!(column.ty, Type::Native(_)) {
                self.search_by_latest_values(id);
            }
        }
    }

    fn search_by_latest_values(&mut self, id: ColumnId) {
        let mutations = self.history.iter().flat_map(|write| &write.mutations);
        let values = Vec::from_iter(mutations.filter_map(|own| own.value_of(id)));
        let fits = |value: &&Value| !value.is_empty() && value.len() <= LONGEST_SEARCHED;
        let mut latest = Vec::from_iter(values.into_iter().rev().filter(fits).take(LATEST_VALUES).cloned());
        latest.sort_by(|a, b| self.table()[id].ty.compare(a, b));
        latest.dedup();
        latest.into_iter().for_each(|value| self.search_by(Predicate::Compare(id, Operator::Eq, value)));
    }

    /// Where replicas must be equal. A read of several would hide one that is behind.
    pub(super) fn ask_each_replica(&mut self) {
        let named =
            self.keys.iter().take(MOST_NAMED_ALONE).map(|key| Query::whole_partition(self.table(), key));
        let queries = Vec::from_iter(named.chain([Query::new(self.table().ids(), Vec::new())]));
        for node in if self.stock.dialect.has_local_requests() { self.roster.nodes() } else { Vec::new() } {
            queries.iter().for_each(|query| self.ask_one_of(query.clone(), &[Reader::Only(node)]));
        }
    }

    /// A server reads a named partition in other ways than it scans.
    pub(super) fn ask_all(&mut self) {
        self.scan();
        self.scan_times();
        self.search_indexes();
        let mut keys = self.keys.clone();
        self.dice.shuffle(&mut keys);
        for key in keys.iter().take(MOST_NAMED) {
            self.ask(Query::whole_partition(self.table(), key));
        }
        let table = self.table();
        for _ in 0..2 * (table.indexes.len() + table.views.len()) {
            self.ask_some(false);
        }
    }

    fn scan(&mut self) {
        if self.swarm.usual_ttl.is_some() && self.dice.one_in(2) {
            return self.scan_times();
        }
        let page_size = self.page_size(3);
        self.ask(Query { page_size, ..Query::new(self.table().ids(), Vec::new()) });
    }

    /// For a read of the whole table. One time in so many, it takes several pages.
    fn page_size(&mut self, one_in: usize) -> usize {
        let is_paged = self.workload.tables[0].has(Feature::Paging) && self.dice.one_in(one_in);
        let rows = if self.swarm.shape.width == Width::Small && !self.writer.is_crowded() { 4 } else { 200 };
        if is_paged {
            self.dice.between(rows / 4, rows).min(self.dice.between(rows / 4, rows))
        } else {
            Query::DEFAULT_PAGE_SIZE
        }
    }

    /// Searches a partition or the whole table by one of this query's predicates on a cell. That finds many rows, and many that once matched.
    fn search_by_one_value(&mut self, query: &Query) {
        let table = &self.workload.tables[0].table;
        let is_on_a_cell = |own: &&Predicate| own.columns().first().is_some_and(|&id| !table[id].is_key());
        let Some(predicate) = self.dice.choose(query.filter.iter().filter(is_on_a_cell)) else { return };
        if query.view.is_none() && query.allow_filtering {
            self.search_by(predicate.clone());
        }
    }

    fn search_by(&mut self, predicate: Predicate) {
        let table = &self.workload.tables[0].table;
        let mut search = match self.dice.choose(self.keys.iter()) {
            Some(key) if !self.dice.one_in(3) => Query::whole_partition(table, key),
            _ => Query::new(table.ids(), Vec::new()),
        };
        search.filter.push(predicate);
        let page_size = self.page_size(1);
        self.ask(Query { page_size, allow_filtering: true, ..search });
    }

    /// A wrong timestamp or TTL changes no value until much later.
    fn scan_times(&mut self) {
        let table = self.table();
        if table.has_counters() || !self.workload.tables[0].has(Feature::Selections) {
            return;
        }
        let mut query = Query::new(table.ids(), Vec::new());
        let timed = table.ids().filter(|&id| !table[id].is_key() && !table[id].ty.can_freeze());
        query
            .selectors
            .extend(timed.take(MOST_TIMED).flat_map(|id| [Selector::WriteTime(id), Selector::Ttl(id)]));
        self.ask(query);
    }

    /// A search of a narrow range of tokens mostly becomes one of the whole table, or from one partition to another.
    fn widened(&mut self, mut query: Query) -> Query {
        let is_token = |predicate: &Predicate| matches!(predicate, Predicate::Token(..));
        if !query.filter.iter().any(is_token) || self.keys.is_empty() || self.dice.one_in(4) {
            return query;
        }
        query.filter.retain(|predicate| !is_token(predicate));
        let mut ends = [(); 2].map(|()| token(&self.dice.pick(&self.keys)).max(i64::MIN + 1));
        ends.sort_unstable();
        let operators = [[Operator::Gt, Operator::Ge], [Operator::Lt, Operator::Le]];
        for (end, operators) in ends.into_iter().zip(operators).rev() {
            if self.dice.one_in(3) {
                query.filter.insert(0, Predicate::Token(self.dice.pick(&operators), end));
            }
        }
        // A search through an index need not keep to the order of tokens when it is cut short.
        if query.may_use_index(self.table()) {
            query.limit = None;
        }
        query
    }

    fn ask(&mut self, query: Query) {
        let readers = self.readers(&query);
        self.ask_one_of(query, &readers);
    }

    /// Leaves out a query that meets a known issue, or whose answer depends on the order of partitions.
    fn ask_one_of(&mut self, mut query: Query, readers: &[Reader]) {
        query.is_open = self.is_open(&query);
        if !is_decidable_after(self.table(), &query, &self.history, &self.keys) {
            return;
        }
        if let Some(issue) = self.bars(&query) {
            let lost = Traits::of_query(self.table(), &query);
            return self.avoided.push(Avoidance { issue, lost, is_altered: false });
        }
        let Some(reader) = self.first_promised(&query, readers) else { return };
        if self.is_expiring {
            self.wait(0);
        }
        self.script.events.push(Event::Ask(query.into(), reader));
    }

    fn with_read<T>(&self, query: &Query, question: impl FnOnce(&Read) -> T) -> T {
        question(&Read::new(self.table(), query, OtherPartitions::None, &|| self.history.clone()))
    }

    fn is_open(&self, query: &Query) -> bool {
        match self.swarm.shape.odd_keys {
            Some(OddKeys::Any) => true,
            // An index need not hold an empty value.
            Some(OddKeys::Empty) if query.may_use_index(self.table()) => true,
            _ => !self.with_read(query, |read| read.is_defined()),
        }
    }

    /// The family has asked with its own history, which is not quite the script's.
    fn bars(&self, query: &Query) -> Option<&'static str> {
        let changes = Vec::from_iter(self.script.changes().map(Change::kind));
        let steps = self.script.node_steps();
        self.with_read(query, |read| self.workload.settings.bars_read_after(read, &changes, &steps))
    }

    /// The best comes first.
    fn readers(&mut self, query: &Query) -> Vec<Reader> {
        // A replica may leave a filter beside an index to the coordinator, which such a read goes without.
        let is_filtered_later = query.may_use_index(self.table()) && query.filter.len() > 1;
        let may_ask_one = self.stock.dialect.has_local_requests() && !is_filtered_later;
        match self.any_node() {
            _ if self.stock.layout.nodes == 1 => vec![Reader::Any],
            node if may_ask_one && self.dice.one_in(2) => {
                vec![Reader::Only(node), Reader::Through(node)]
            }
            node => vec![Reader::Through(node)],
        }
    }

    fn first_promised(&mut self, query: &Query, readers: &[Reader]) -> Option<Reader> {
        self.script.query = Some(query.clone());
        let reader = readers.iter().copied().find(|&reader| {
            self.script.set_reader(reader);
            is_promised(&self.script, &self.stock.dialect)
        });
        self.script.set_reader(Reader::Any);
        self.script.query = None;
        reader
    }
}
