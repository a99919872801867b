//! Builds one keyspace of castor's own from the catalog.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};

use super::catalog::{Catalog, Keyspace, position};
use super::definitions::{ColumnDef, IndexDef, TableDef, TypeDef, ViewDef};
use super::table_options;
use crate::cql::{Column, Field, Order, Role, Table, Type, Udt};
use crate::schema::limits::{Budget, MAX_NAME};
use crate::schema::notes::Notes;
use crate::schema::type_name::{self, Udts};
use crate::schema::{Origin, Replication, Schema, constraints, draft, validate};

pub fn schema(catalog: &Catalog, notes: Notes) -> Result<Schema> {
    let mut assembler = Assembler { notes, ..Assembler::default() };
    let (servers, used): (Vec<_>, Vec<_>) =
        catalog.keyspaces.iter().filter(|keyspace| !keyspace.tables.is_empty()).partition(|k| is_servers(k));
    for table in servers.iter().flat_map(|keyspace| &keyspace.tables) {
        assembler.notes.add(table.line, "skipped a table of the server's own");
    }
    let Some(first) = used.first() else {
        let notes = assembler.notes.into_sentences();
        ensure!(notes.is_empty(), "there are no tables ({})", notes.join("; "));
        bail!("there are no tables");
    };
    let mut tables = Vec::new();
    for keyspace in &used {
        let udts = assembler.types(&keyspace.types)?;
        for table in &keyspace.tables {
            tables.push(assembler.table(table, &udts)?);
        }
    }
    let replication = assembler.replication(first);
    let keyspaces: Vec<_> = catalog.keyspaces.iter().filter_map(|keyspace| keyspace.name.clone()).collect();
    let keyspace = scratch_name(first, &keyspaces);
    let origin = Origin { is_cql: true, keyspaces, notes: assembler.notes.into_sentences() };
    let oracle_replication = Replication::default();
    Ok(Schema { keyspace, replication, oracle_replication, tables, known_issues: Vec::new(), origin })
}

fn is_servers(keyspace: &Keyspace) -> bool {
    #[rustfmt::skip]
    const NAMES: [&str; 26] = [
        "system", "system_auth", "system_auth_v2", "system_backups", "system_cluster_metadata", "system_distributed",
        "system_distributed_everywhere", "system_metrics", "system_replicated_keys", "system_schema", "system_traces",
        "system_views", "system_virtual_schema",
        // DSE's.
        "HiveMetaStore", "OpsCenter", "cfs", "cfs_archive", "dse_analytics", "dse_insights", "dse_insights_local",
        "dse_leases", "dse_perf", "dse_security", "dse_system", "dse_system_local", "solr_admin",
    ];
    keyspace.name.as_deref().is_some_and(|name| NAMES.contains(&name))
}

/// Never a keyspace of the file, since those may hold somebody's data.
fn scratch_name(first: &Keyspace, named: &[String]) -> String {
    let name = first.name.as_deref().filter(|name| !name.starts_with('$'));
    let wanted = format!("castor_{}", name.unwrap_or("schema"));
    Names(named.iter().cloned().collect()).claim(&wanted)
}

/// The names that are taken in one namespace.
#[derive(Default)]
struct Names(HashSet<String>);

impl Names {
    /// `wanted`, cut and numbered if it has to be.
    fn claim(&mut self, wanted: &str) -> String {
        let mut number = 1;
        loop {
            let suffix = if number == 1 { String::new() } else { format!("_{number}") };
            let name = wanted.chars().take(MAX_NAME - suffix.len()).collect::<String>() + &suffix;
            if self.0.insert(name.clone()) {
                return name;
            }
            number += 1;
        }
    }

    fn claim_and_tell(&mut self, wanted: &str, line: usize, notes: &mut Notes) -> String {
        let name = self.claim(wanted);
        if name != wanted {
            notes.add(line, format!("renamed `{wanted}` to `{name}`, as its name is taken or too long"));
        }
        name
    }
}

#[derive(Default)]
struct Assembler {
    notes: Notes,
    /// Views share it.
    table_names: Names,
    type_names: Names,
    index_names: Names,
    budget: Budget,
}

impl Assembler {
    /// More replicas, or named datacenters, describe a cluster that need not be the one under test.
    fn replication(&mut self, keyspace: &Keyspace) -> Replication {
        let Some(option) = &keyspace.replication else { return Replication::default() };
        let parsed = Replication::try_from(option.value.clone()).ok();
        parsed.filter(|replication| replication.factors().all(|factor| factor == (None, 1))).unwrap_or_else(
            || {
                self.notes.add(
                    option.line,
                    "left out `replication`: there is one replica unless --replication-strategy is given",
                );
                Replication::default()
            },
        )
    }

    /// In rounds, since `ALTER TYPE` can make a type need one that was created after it.
    fn types(&mut self, definitions: &[TypeDef]) -> Result<Udts> {
        let (mut udts, mut waiting) = (Udts::new(), definitions.iter().collect::<Vec<_>>());
        while let Some(first) = waiting.first().copied() {
            let unbuilt: HashSet<_> = waiting.iter().map(|definition| &definition.name).collect();
            let is_ready = |definition: &&TypeDef| {
                definition.fields.iter().flat_map(|field| &field.ty.words).all(|word| !unbuilt.contains(word))
            };
            let ready: Vec<_>;
            (ready, waiting) = waiting.into_iter().partition(is_ready);
            ensure!(
                !ready.is_empty(),
                "line {}: type `{}` needs a type that contains itself",
                first.line,
                first.name
            );
            for definition in ready {
                let udt = self.udt(definition, &udts)?;
                udts.insert(definition.name.clone(), udt);
            }
        }
        Ok(udts)
    }

    fn udt(&mut self, definition: &TypeDef, udts: &Udts) -> Result<Arc<Udt>> {
        let place = |line| format!("line {line}: type `{}`", definition.name);
        let mut fields = Vec::new();
        for field in &definition.fields {
            let parsed = type_name::parse(&field.ty.text, udts);
            let (ty, _) = parsed.with_context(|| format!("{}: field `{}`", place(field.line), field.name))?;
            fields.push(Field { name: field.name.clone(), ty });
        }
        let name = self.type_names.claim_and_tell(&definition.name, definition.line, &mut self.notes);
        let udt = Arc::new(Udt { name, fields });
        validate::check_type(&Type::Udt(udt.clone())).with_context(|| place(definition.line))?;
        Ok(udt)
    }

    fn table(&mut self, definition: &TableDef, udts: &Udts) -> Result<Table> {
        let name = self.table_names.claim_and_tell(&definition.name, definition.line, &mut self.notes);
        let mut table =
            Table { creation: definition.creation, ..Table::new(name, columns(definition, udts)?) };
        for column in &mut table.columns {
            self.add_constraints(column, &definition.columns[position(&definition.columns, &column.name)?]);
        }
        table.options = table_options::select(&definition.properties.options, &mut self.notes)?;
        (self.budget.spend(&table).and_then(|()| validate::check_table(&table)))
            .with_context(|| format!("line {}: table `{}`", definition.line, definition.name))?;
        for index in &definition.indexes {
            self.add_index(&mut table, index)
                .with_context(|| format!("line {}: index `{}`", index.line, index.name))?;
        }
        for view in &definition.views {
            self.add_view(&mut table, view)
                .with_context(|| format!("line {}: view `{}`", view.line, view.name))?;
        }
        Ok(table)
    }

    fn add_constraints(&mut self, column: &mut Column, definition: &ColumnDef) {
        for check in &definition.checks {
            let mut stricter = column.clone();
            let added = check.resolve(column).and_then(|constraint| {
                stricter.constraints.push(constraint);
                constraints::check(&stricter)
            });
            match added {
                Ok(()) => *column = stricter,
                Err(reason) => self
                    .notes
                    .add(definition.line, format!("left out a constraint of `{}`: {reason}", column.name)),
            }
        }
    }

    fn add_index(&mut self, table: &mut Table, definition: &IndexDef) -> Result<()> {
        let IndexDef { name, line, column, target, kind } = definition;
        let reason = match kind {
            Ok(kind) => {
                let own_name = self.index_names.claim_and_tell(name, *line, &mut self.notes);
                let index = draft::index(table, &own_name, column, *target, *kind)?;
                let Err(error) = validate::check_index(table, &index, &table.indexes) else {
                    table.indexes.push(index);
                    return Ok(());
                };
                error.to_string()
            }
            Err(reason) => reason.clone(),
        };
        self.notes.add(*line, format!("skipped index `{name}`: {reason}"));
        Ok(())
    }

    fn add_view(&mut self, table: &mut Table, definition: &ViewDef) -> Result<()> {
        let ViewDef { name, line, selected, is_filtered, key, orders } = definition;
        let own_name = self.table_names.claim_and_tell(name, *line, &mut self.notes);
        let view = draft::view(table, &own_name, &key.partition, &key.clustering)?;
        let mut note = |remark| self.notes.add(*line, remark);
        if let Err(error) = validate::check_view(table, &view) {
            note(format!("skipped view `{name}`: {error}"));
            return Ok(());
        }
        let lacks_columns = selected.as_ref().is_some_and(|selected| {
            let shown: HashSet<_> = selected.iter().chain(key.names()).collect();
            table.columns.iter().any(|column| !shown.contains(&column.name))
        });
        if lacks_columns || *is_filtered {
            note(format!("view `{name}` is widened to all of its table's rows and columns"));
        }
        if orders
            .iter()
            .any(|(column, order)| table.find(column).is_some_and(|id| table[id].order() != *order))
        {
            note(format!("view `{name}` takes its table's clustering order"));
        }
        table.views.push(view);
        Ok(())
    }
}

/// In the order of the other formats: the key, the static columns, the rest.
fn columns(table: &TableDef, udts: &Udts) -> Result<Vec<Column>> {
    let place = |line| format!("line {line}: table `{}`", table.name);
    let mut roles = key_roles(table).with_context(|| place(table.key.line.max(table.line)))?;
    let in_key: HashSet<_> = roles.iter().map(|role| role.0).collect();
    for (role, is_static) in [(Role::Static, true), (Role::Regular, false)] {
        let others = (0..table.columns.len()).filter(|at| !in_key.contains(at));
        roles.extend(others.filter(|&at| table.columns[at].is_static == is_static).map(|at| (at, role)));
    }
    let column = |(at, role): (usize, Role)| {
        let column = &table.columns[at];
        (type_name::parse(&column.ty.text, udts).and_then(|ty| draft::column(&column.name, ty, role)))
            .with_context(|| format!("{}: column `{}`", place(column.line), column.name))
    };
    roles.into_iter().map(column).collect()
}

/// Each key column's place among the definitions, and its role.
fn key_roles(table: &TableDef) -> Result<Vec<(usize, Role)>> {
    let (key, orders) = (&table.key, &table.properties.orders);
    ensure!(!key.partition.is_empty(), "it has no primary key");
    let order =
        |name: &String| orders.iter().find(|order| order.0 == *name).map_or(Order::Asc, |order| order.1);
    let roles = (key.partition.iter().map(|name| (name, Role::Partition)))
        .chain(key.clustering.iter().map(|name| (name, Role::Clustering(order(name)))));
    let locate = |(name, role): (&String, Role)| {
        let at = position(&table.columns, name)?;
        ensure!(!table.columns[at].is_static, "the key column `{name}` cannot be static");
        Ok((at, role))
    };
    let roles = roles.map(locate).collect::<Result<_>>()?;
    if let Some((name, _)) = orders.iter().find(|order| !key.clustering.contains(&order.0)) {
        position(&table.columns, name).context("CLUSTERING ORDER")?;
        bail!("CLUSTERING ORDER names `{name}`, which is not a clustering column");
    }
    Ok(roles)
}
