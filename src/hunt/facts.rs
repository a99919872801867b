//! What is true of a read: the facts whose pairs and triples a hunt tries to cover.
//!
//! A fact is `dimension:value`. A fact set holds the facts of one read and of one column that it uses.

use std::collections::BTreeSet;

use crate::cql::{ColumnId, Name, Operator, Order, Predicate, Query, Role, Table, Traits, Type, Write};
use crate::dialect::Layout;
use crate::generate::FaultKind;

/// Most reads select every column, so only this many are counted for each read.
const SELECTED_COLUMNS: usize = 2;

/// Begins the mark of a column whose name needs quotes.
pub const NAME: &str = "name:";

pub type FactSet = Vec<String>;

/// Where the rows lay when they were read.
#[derive(Clone, Copy, strum::Display)]
#[strum(serialize_all = "snake_case")]
pub enum Residence {
    /// Not known to have been flushed.
    Memory,
    Flushed,
    Both,
}

pub struct ReadContext<'a> {
    pub table: &'a Table,
    pub query: &'a Query,
    /// The last step before the read.
    pub writes: &'a [Write],
    pub data: Residence,
    pub fault: Option<FaultKind>,
    /// The facts of the cluster.
    pub cluster: &'a [String],
}

impl ReadContext<'_> {
    /// `turn` picks among the selected columns.
    pub fn fact_sets(&self, turn: usize) -> Vec<FactSet> {
        let (table, query, shared) = (self.table, self.query, self.shared_facts());
        let is_looked_up = query.named_partitions(table).is_some() && !query.may_use_index(table);
        let mut uses = Vec::new();
        for predicate in &query.filter {
            let counted =
                predicate.columns().iter().filter(|&&id| !is_looked_up || table[id].role != Role::Partition);
            uses.extend(counted.map(|&id| (id, predicate_name(predicate))));
        }
        uses.extend(query.nearest.iter().map(|nearest| (nearest.0, "nearest")));
        let selected: Vec<_> = query.selected().collect();
        for at in 0..SELECTED_COLUMNS.min(selected.len()) {
            uses.push((selected[(turn * SELECTED_COLUMNS + at) % selected.len()], "selected"));
        }
        if uses.is_empty() {
            return vec![shared];
        }
        uses.into_iter()
            .map(|(id, usage)| [column_facts(table, id, usage), shared.clone()].concat())
            .collect()
    }

    fn shared_facts(&self) -> Vec<String> {
        let mut facts = table_facts(self.table);
        facts.extend(
            Traits::of_query(self.table, self.query).iter().map(|kind| format!("read:{}", kind.name())),
        );
        // Only the last write counts: a step of many has nearly every trait.
        let written = self.writes.last().map(|write| Traits::of_write(self.table, write));
        facts.extend(written.unwrap_or_default().iter().map(|kind| format!("after:{}", kind.name())));
        facts.push(format!("data:{}", self.data));
        facts.extend(self.fault.map(|fault| format!("fault:{fault}")));
        facts.extend_from_slice(self.cluster);
        facts
    }
}

fn predicate_name(predicate: &Predicate) -> &'static str {
    match predicate {
        Predicate::Compare(_, Operator::Eq, _) => "equal",
        _ if predicate.is_negation() => "negation",
        Predicate::Compare(..) => "range",
        Predicate::In(..) | Predicate::TupleIn(..) => "in",
        Predicate::Tuple(..) => "tuple_range",
        Predicate::Contains(..) => "contains",
        Predicate::ContainsKey(..) => "contains_key",
        Predicate::Entry(..) => "entry",
        _ => "restricted",
    }
}

fn type_name(ty: &Type) -> String {
    match ty {
        Type::Udt(_) => "udt".to_owned(),
        _ => ty.to_string().split('<').next().unwrap_or_default().to_owned(),
    }
}

fn column_facts(table: &Table, id: ColumnId, usage: &str) -> Vec<String> {
    let column = &table[id];
    let role = match column.role {
        Role::Partition => "partition",
        Role::Clustering(Order::Asc) => "ascending",
        Role::Clustering(Order::Desc) => "descending",
        Role::Static => "static",
        Role::Regular => "regular",
    };
    let frozen = if column.ty.can_freeze() && !column.multi_cell { "frozen_" } else { "" };
    let mut facts = vec![
        format!("use:{usage}"),
        format!("role:{role}"),
        format!("type:{frozen}{}", type_name(&column.ty)),
    ];
    // The first is the one that orders a set or a map.
    facts.extend(column.ty.children().next().map(|inner| format!("element:{}", type_name(inner))));
    facts.extend(
        table.indexes_on(id).map(|index| format!("index:{:?}_{}", index.kind, index.target).to_lowercase()),
    );
    facts
}

fn table_facts(table: &Table) -> Vec<String> {
    let orders = || table.clustering_key.iter().map(|&id| table[id].order());
    let traits = [
        ("composite_key", table.partition_key.len() > 1),
        ("no_clustering", table.clustering_key.is_empty()),
        ("long_clustering", table.clustering_key.len() > 1),
        ("mixed_order", orders().any(|own| own == Order::Asc) && orders().any(|own| own == Order::Desc)),
        ("statics", table.with_role(Role::Static).next().is_some()),
        ("several_multi_cell", table.ids().filter(|&id| table[id].multi_cell).count() > 1),
        ("views", !table.views.is_empty()),
        ("counters", table.has_counters()),
        ("dropped_column", table.columns.iter().any(|column| column.dropped)),
        ("odd_names", table.columns.iter().any(|column| !column.name.is_ascii())),
        ("cdc", table.options.contains_key("cdc")),
        ("compression", table.options.contains_key("compression")),
    ];
    let mut facts: Vec<_> = traits.iter().filter(|own| own.1).map(|own| format!("table:{}", own.0)).collect();
    facts.extend(table.option_entry("compaction", "class").map(|class| format!("compaction:{class}")));
    facts
}

/// The ways in which a table differs from one of plain `int` columns.
pub fn table_marks(table: &Table) -> BTreeSet<String> {
    let is_plain = |id: ColumnId| {
        let column = &table[id];
        column.ty == Type::INT
            && column.order() == Order::Asc
            && column.role != Role::Static
            && !table.is_indexed(id)
    };
    let columns = table.ids().filter(|&id| !is_plain(id)).map(|id| {
        let mut facts = column_facts(table, id, "");
        facts.retain(|fact| !fact.starts_with("use:") && !fact.starts_with("element:"));
        facts.join(" ")
    });
    let names = table.ids().map(|id| &table[id].name).filter(|name| Name(name).needs_quotes());
    let facts = table_facts(table).into_iter().filter(|fact| fact != "table:no_clustering");
    facts.chain(columns).chain(names.map(|name| format!("{NAME}{name}"))).collect()
}

pub fn cluster_facts(layout: Option<&Layout>, tablets: Option<bool>) -> Vec<String> {
    let nodes = layout.filter(|layout| layout.nodes > 1).map(|layout| format!("nodes:{}", layout.nodes));
    nodes.into_iter().chain((tablets == Some(false)).then(|| "keyspace:vnodes".to_owned())).collect()
}

/// These hold for a whole run and are many, so they are counted in pairs alone.
pub fn setting_facts(layout: &Layout) -> Vec<String> {
    layout.settings.iter().map(|(key, value)| format!("setting:{key}={value}")).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::Value;
    use crate::cql::fixture::*;

    #[test]
    fn the_facts_of_two_columns_stay_apart() {
        let filter = [partition(), vec![Predicate::Compare(V, Operator::Gt, Value::int(1))]].concat();
        let (table, query) = (table(), Query { allow_filtering: true, ..Query::new([S], filter) });
        let (fault, cluster) = (Some(FaultKind::Kill), &["nodes:2".to_owned()]);
        let all =
            ReadContext { table: &table, query: &query, writes: &[], data: Residence::Both, fault, cluster }
                .fact_sets(0);
        let has = |at: usize, facts: &str| facts.split(' ').all(|fact| all[at].iter().any(|own| own == fact));
        assert_eq!(all.len(), 2, "the partition key only names the partition: {all:?}");
        assert!(has(
            0,
            "use:range role:regular type:int read:filtering table:statics data:both fault:kill nodes:2"
        ));
        assert!(has(1, "use:selected role:static read:filtering") && !has(0, "role:static"));
    }
}
