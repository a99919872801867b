//! The ways in which a table differs from a plain one, each as `dimension:value`.

use std::collections::BTreeSet;

use crate::cql::{ColumnId, Name, Order, Role, Table, Type};

/// Begins the mark of a column whose name needs quotes.
pub const NAME: &str = "name:";

fn type_name(ty: &Type) -> String {
    match ty {
        Type::Udt(_) => "udt".to_owned(),
        _ => ty.to_string().split('<').next().unwrap_or_default().to_owned(),
    }
}

fn column_facts(table: &Table, id: ColumnId) -> Vec<String> {
    let column = &table[id];
    let role = match column.role {
        Role::Partition => "partition",
        Role::Clustering(Order::Asc) => "ascending",
        Role::Clustering(Order::Desc) => "descending",
        Role::Static => "static",
        Role::Regular => "regular",
    };
    let frozen = if column.ty.can_freeze() && !column.multi_cell { "frozen_" } else { "" };
    let mut facts = vec![format!("role:{role}"), format!("type:{frozen}{}", type_name(&column.ty))];
    facts.extend(
        table.indexes_on(id).map(|index| format!("index:{:?}_{}", index.kind, index.target).to_lowercase()),
    );
    facts
}

fn table_facts(table: &Table) -> Vec<String> {
    let orders = || table.clustering_key.iter().map(|&id| table[id].order());
    let traits = [
        ("composite_key", table.partition_key.len() > 1),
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
    let columns = table.ids().filter(|&id| !is_plain(id)).map(|id| column_facts(table, id).join(" "));
    let names = table.ids().map(|id| &table[id].name).filter(|name| Name(name).needs_quotes());
    table_facts(table).into_iter().chain(columns).chain(names.map(|name| format!("{NAME}{name}"))).collect()
}
