//! A schema in the shape of Gemini's JSON, for the result.

use serde_json::{Map, Value as Json, json};

use crate::cql::{ColumnId, Name, Order, Role, Table, Type};
use crate::schema::Schema;

pub fn gemini_schema(schema: &Schema) -> Json {
    json!({
        "keyspace": {
            "name": name(&schema.keyspace),
            "replication": schema.replication,
            "oracle_replication": schema.oracle_replication,
        },
        "tables": schema.tables.iter().map(|each| table(each, &schema.known_issues)).collect::<Json>(),
    })
}

/// Gemini pastes names into CQL as they are.
fn name(name: &str) -> String {
    Name(name).to_string()
}

fn table(table: &Table, known_issues: &[String]) -> Json {
    let columns = |ids: &[ColumnId]| ids.iter().map(|&id| column(table, id)).collect::<Json>();
    let others: Vec<_> = table.ids().filter(|&id| !table[id].is_key()).collect();
    let indexes = table.indexes.iter().map(
        |index| json!({"index_name": name(&index.name), "column_name": name(&table[index.column].name)}),
    );
    let views = table.views.iter().map(|view| {
        json!({
            "name": name(&view.name),
            "partition_keys": columns(&view.partition_key),
            "clustering_keys": columns(&view.clustering_key),
        })
    });
    json!({
        "name": name(&table.name),
        "partition_keys": columns(&table.partition_key),
        "clustering_keys": columns(&table.clustering_key),
        "columns": columns(&others),
        "indexes": indexes.collect::<Json>(),
        "materialized_views": views.collect::<Json>(),
        "table_options": table.options.iter().map(|(name, value)| format!("{name} = {value}")).collect::<Json>(),
        "known_issues": known_issues.iter().map(|issue| (issue.clone(), json!(true))).collect::<Map<_, _>>(),
    })
}

/// Gemini has no static or descending columns, so those get a key of castor's.
fn column(table: &Table, id: ColumnId) -> Json {
    let column = &table[id];
    let mut json = json!({"name": name(&column.name), "type": ty(&column.ty, !column.multi_cell)});
    match column.role {
        Role::Static => json["static"] = json!(true),
        Role::Clustering(Order::Desc) => json["order"] = json!("DESC"),
        _ => {}
    }
    json
}

fn ty(outer: &Type, frozen: bool) -> Json {
    let inner = |inner: &Type| ty(inner, true);
    let (kind, mut json) = match outer {
        Type::Native(_) | Type::Vector(..) => return json!(outer.to_string()),
        Type::List(element) => ("list", json!({"value_type": inner(element)})),
        Type::Set(element) => ("set", json!({"value_type": inner(element)})),
        Type::Map(key, value) => ("map", json!({"key_type": inner(key), "value_type": inner(value)})),
        Type::Tuple(fields) => ("tuple", json!({"value_types": fields.iter().map(inner).collect::<Json>()})),
        Type::Udt(udt) => {
            let fields: Map<_, _> =
                udt.fields.iter().map(|field| (name(&field.name), inner(&field.ty))).collect();
            ("udt", json!({"type_name": name(&udt.name), "value_types": fields}))
        }
    };
    json["complex_type"] = json!(kind);
    json["frozen"] = json!(frozen);
    json
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::features::Level;
    use crate::schema::random;

    #[test]
    fn a_schema_that_gemini_could_have_reads_back_the_same() {
        let limits =
            random::Limits { tables: 2, partition_keys: 1..=4, clustering_keys: 0..=4, columns: 1..=12 };
        for seed in 0..100 {
            let schema =
                random::draw(seed, &limits, Level::Basic.features(), crate::generate::Profile::LATEST.schema);
            assert_eq!(Schema::parse(&gemini_schema(&schema).to_string()).unwrap(), schema, "seed {seed}");
        }
    }
}
