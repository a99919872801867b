//! What a shrunk finding still needs in order to fail, as words, so that later runs can steer round it.

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

use anyhow::{Result, ensure};
use strum::VariantArray;

use crate::cql::forbidden::Rule;
use crate::cql::{
    ColumnId, Condition, Forbidden, IndexKind, Native, Order, Predicate, Query, Role, Table, Trait, Traits,
    Type, Write,
};

/// A statement has a cause if it has every one of these marks.
///
/// A bare word is a row of the coverage table. `where:` and `select:` describe a column that is
/// restricted or selected, `table:` the table, and `after:` something in the partition's history.
/// `rule:` names the rule that a forbidden statement breaks, and `step:` what has been done to the nodes.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cause(BTreeSet<String>);

/// Work on the nodes that a bug may need. A flush is none, since nearly all data meets one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::Display, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub enum NodeStep {
    Compaction,
    Scrub,
    Cleanup,
    Upgradesstables,
    Repair,
    Hints,
    Restart,
    Diverge,
    Outage,
    Topology,
    Upgrade,
    Power,
    Crash,
    Disk,
    Clock,
    Overload,
    Restore,
    Overlap,
}

const STEP: &str = "step:";
const TABLE_MARKS: [&str; 3] = ["table:static", "table:row_cache", "table:short_grace"];
const HISTORY: &str = "after:";
const RULE: &str = "rule:";
const COLUMN_FACTS: [&str; 14] = [
    "key",
    "clustering",
    "desc",
    "static",
    "sai",
    "index",
    "frozen",
    "list",
    "set",
    "map",
    "tuple",
    "udt",
    "vector",
    "empty",
];

impl Cause {
    pub fn of_query(table: &Table, query: &Query) -> Self {
        let mut cause = Cause::of_statement(table, Traits::of_query(table, query));
        let is_named = query.named_partitions(table).is_some() && !query.may_use_index(table);
        cause.add_filter(table, &query.filter, is_named);
        for id in query.selected() {
            cause.add_column("select", table, id);
        }
        cause.0.retain(|mark| !matches!(mark.as_str(), "select:key" | "select:sai" | "select:index"));
        cause
    }

    pub fn of_write(table: &Table, write: &Write) -> Self {
        let mut cause = Cause::of_statement(table, Traits::of_write(table, write));
        for mutation in &write.mutations {
            cause.add_filter(table, &mutation.filter, true);
            if let Some(Condition::Columns(tests)) = &mutation.condition {
                cause.add_filter(table, tests, true);
            }
        }
        cause
    }

    pub fn of_forbidden(forbidden: &Forbidden) -> Self {
        Cause([forbidden.kind().name().to_owned(), format!("{RULE}{}", forbidden.rule.name)].into())
    }

    fn of_statement(table: &Table, traits: Traits) -> Self {
        let is_telling = |kind: &Trait| !matches!(kind, Trait::SelectPartition);
        let has =
            [table.with_role(Role::Static).next().is_some(), table.caches_rows(), table.has_short_grace()];
        let of_table = TABLE_MARKS.into_iter().zip(has).filter(|own| own.1).map(|own| own.0);
        Cause(traits.iter().filter(is_telling).map(Trait::name).chain(of_table).map(str::to_owned).collect())
    }

    /// Adds the kinds of write and schema change that came before the statement.
    pub fn after(mut self, history: impl IntoIterator<Item = Trait>) -> Self {
        let is_telling = |kind: &Trait| !matches!(kind, Trait::Insert | Trait::Update);
        self.0.extend(history.into_iter().filter(is_telling).map(|kind| format!("{HISTORY}{}", kind.name())));
        self
    }

    pub fn with_steps(mut self, steps: &BTreeSet<NodeStep>) -> Self {
        self.0.extend(steps.iter().map(|step| format!("{STEP}{step}")));
        self
    }

    pub(super) fn steps(&self) -> BTreeSet<NodeStep> {
        self.0.iter().filter_map(|mark| mark.strip_prefix(STEP)?.parse().ok()).collect()
    }

    /// Whether it would spare some reads of a table, even if all its steps had been taken.
    pub(super) fn spares_some_reads(&self) -> bool {
        self.0.iter().any(|mark| !mark.starts_with(STEP) && !TABLE_MARKS.contains(&mark.as_str()))
    }

    fn add_filter(&mut self, table: &Table, filter: &[Predicate], names_partitions: bool) {
        for predicate in filter {
            for &id in predicate.columns() {
                let is_plain_key = names_partitions && table[id].role == Role::Partition;
                self.add_column("where", table, id);
                if is_plain_key {
                    self.0.remove("where:key");
                }
            }
            if matches!(predicate, Predicate::Compare(_, _, value) if value.is_empty()) {
                self.0.insert("where:empty".to_owned());
            }
        }
    }

    fn add_column(&mut self, clause: &str, table: &Table, id: ColumnId) {
        let column = &table[id];

        let facts = [
            ("key", column.role == Role::Partition),
            ("clustering", column.is_clustering() && clause == "where"),
            ("desc", column.order() == Order::Desc),
            ("static", column.role == Role::Static),
            ("sai", table.indexes_on(id).any(|index| index.kind == IndexKind::Sai)),
            ("index", table.indexes_on(id).any(|index| index.kind != IndexKind::Sai)),
            ("frozen", column.ty.can_freeze() && !column.multi_cell),
        ];
        self.0.extend(facts.iter().filter(|fact| fact.1).map(|fact| format!("{clause}:{}", fact.0)));
        self.add_type(clause, &column.ty);
    }

    fn add_type(&mut self, clause: &str, ty: &Type) {
        let name = match ty {
            // Shrinking makes an `int` of every type that does not matter.
            Type::Native(Native::Int) => return,
            Type::Native(native) => &native.to_string(),
            Type::List(_) => "list",
            Type::Set(_) => "set",
            Type::Map(..) => "map",
            Type::Tuple(_) => "tuple",
            Type::Udt(_) => "udt",
            Type::Vector(..) => "vector",
        };
        self.0.insert(format!("{clause}:{name}"));
        ty.children().for_each(|child| self.add_type(clause, child));
    }

    /// Whether a statement has all these marks, apart from the steps. Its history is worked out only if the rest fits.
    pub(super) fn fits(&self, statement: &Cause, history: impl FnOnce() -> Vec<Trait>) -> bool {
        let (earlier, own): (Vec<_>, Vec<_>) = self.0.iter().partition(|mark| mark.starts_with(HISTORY));
        own.iter().all(|mark| mark.starts_with(STEP) || statement.0.contains(*mark))
            && (earlier.is_empty() || {
                let history = Cause::default().after(history());
                earlier.iter().all(|mark| history.0.contains(*mark))
            })
    }

    /// Whether it steers round this forbidden statement: by its rule, or by what a read found after its kind.
    pub(super) fn fits_forbidden(&self, forbidden: &Forbidden) -> bool {
        self.0.contains(&format!("{HISTORY}{}", forbidden.kind().name()))
            || self.fits(&Cause::of_forbidden(forbidden), Vec::new)
    }

    /// Whether it names a kind of write. One that does not is about reads.
    pub fn is_about_writes(&self) -> bool {
        Trait::VARIANTS.iter().any(|kind| !kind.is_read() && self.0.contains(kind.name()))
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.iter().map(String::as_str).collect::<Vec<_>>().join(" "))
    }
}

impl FromStr for Cause {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let is_trait = |word: &str| Trait::VARIANTS.iter().any(|kind| kind.name() == word);
        for mark in text.split_whitespace() {
            let is_known = match mark.split_once(':') {
                None => is_trait(mark),
                Some(("after", kind)) => is_trait(kind),
                Some(("rule", name)) => Rule::named(name).is_some(),
                Some(("where" | "select", fact)) => {
                    COLUMN_FACTS.contains(&fact) || fact.parse::<Native>().is_ok()
                }
                Some(("step", name)) => name.parse::<NodeStep>().is_ok(),
                Some(_) => TABLE_MARKS.contains(&mark),
            };
            ensure!(is_known, "`{mark}` is not a mark; copy the `needs:` line of a minimal.cql");
        }
        ensure!(!text.trim().is_empty(), "it has no mark, and so would avoid every read");
        Ok(Cause(text.split_whitespace().map(str::to_owned).collect()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::Aggregate;
    use crate::cql::fixture::*;

    #[test]
    fn a_cause_fits_only_statements_with_all_its_marks() {
        let query = Query { selectors: vec![Aggregate::Min.of(S)], ..Query::new([], partition()) };
        let marks = Cause::of_query(&table(), &query);
        assert_eq!(marks.to_string(), "min_max select:static table:static");
        let fits = |text: &str| text.parse::<Cause>().unwrap().fits(&marks, || vec![Trait::DeleteRange]);
        assert!(fits("min_max") && fits("min_max after:delete_range") && fits(&marks.to_string()));
        assert!(!fits("min_max select:desc") && !fits("min_max after:delete_row"));
        assert!(["", "min", "where:nothing"].iter().all(|text| text.parse::<Cause>().is_err()));
    }
}
