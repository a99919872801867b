//! What to avoid so that a finding's bug is not met again.
//!
//! A bug shows in more forms than the one that was found. So each word stands for its whole family, and the types and
//! roles of columns count only where the statement itself says too little.

use std::fmt;

use anyhow::{Result, bail, ensure};
use sha2::{Digest, Sha256};

use crate::check::{Finding, Symptom};
use crate::cql::{ColumnId, Mutation, Native, Query, Role, Table, Trait, Traits, Type, Write};
use crate::history::Script;
use crate::issues::Workaround;

/// So many words of a statement narrow it down enough.
const ENOUGH_WORDS: usize = 2;

/// The forms of one thing.
const FAMILIES: [&str; 17] = [
    "contains|contains_key|map_entry|not_contains",
    "slice|tuple_slice|between|inverted_between",
    "not_in|not_equal",
    "order_by|order_by_reversed",
    "select_json|to_json",
    "writetime|ttl|element_times",
    "element|collection_slice",
    "time_function|cast",
    "delete_range|delete_tuple_range|delete_between|delete_all_but",
    "delete_partition|delete_partitions",
    "list_append|list_prepend",
    "list_remove|list_index",
    "element_add|map_key",
    "element_remove|delete_element",
    "write_null|delete_column",
    "if_exists|if_not_exists|if_columns",
    "batch_logged|batch_unlogged|batch_counter",
];

/// The starts of the families that change a part of a collection.
const EDITS: [&str; 2] = ["list_", "element_"];

pub struct Rule {
    /// A key of an entry of `avoid`.
    pub kind: &'static str,
    pub words: Vec<String>,
}

impl Rule {
    /// Refuses what no statement can be blamed for.
    pub fn check(finding: &Finding) -> Result<()> {
        ensure!(
            finding.race.is_none(),
            "a race has no statement to avoid; `--without contention` leaves the races out"
        );
        ensure!(
            !finding.is_of_schema(),
            "the server refuses the table itself; change the schema, or give --without"
        );
        ensure!(
            !finding.script.is_empty() || matches!(finding.mismatch.symptom, Symptom::NodeError(_)),
            "it has no statement to avoid; leave its fault out of --faults"
        );
        Ok(())
    }

    pub fn of(finding: &Finding, is_shrunk: bool) -> Result<Rule> {
        let (script, table) = (&finding.script, finding.script.final_table());
        let rule = |kind, words| Ok(Rule { kind, words });
        if let Symptom::NodeError(error) = &finding.mismatch.symptom {
            return rule("log", log_words(error, &finding.node_log));
        }
        if let Some(forbidden) = script.forbidden() {
            return rule("refusals", vec![format!("rule:{}", forbidden.rule.name)]);
        }
        // Shrinking leaves only the schema changes that the bug needs, and they are rarer than any read.
        if let Some(change) = script.changes().last().filter(|_| is_shrunk) {
            return rule("changes", vec![change.kind().name().to_owned()]);
        }
        let of_read = script.query.as_ref().map(|query| read_words(script, &table, query, is_shrunk));
        if let Some(words) = of_read.filter(|words| !words.is_empty()) {
            return rule("reads", words);
        }
        ensure!(
            is_shrunk || script.query.is_none(),
            "a plain read was wrong, and only shrinking can tell which write is to blame; give --test-cluster"
        );
        let suspects: Vec<_> =
            if is_shrunk { script.writes().collect() } else { script.writes().last().into_iter().collect() };
        let statements =
            suspects.iter().flat_map(|write| write.mutations.iter().map(move |own| (*write, own)));
        match statements.map(|(write, own)| write_words(&table, write, own, is_shrunk)).max_by_key(Vec::len) {
            Some(words) if !words.is_empty() => rule("writes", words),
            _ => bail!(
                "it takes only plain writes and a plain read, and a run that avoided those would test nothing"
            ),
        }
    }

    /// Drops the words that another finding of the same bug lacks, if any are left then.
    pub fn widen(&mut self, other: &Finding) {
        let is_met = |words: &[String]| {
            Workaround::trial(self.kind, words)
                .is_ok_and(|own| other.script.meets(&own) || own.meets_log(&other.node_log))
        };
        let kept: Vec<_> =
            self.words.iter().filter(|word| is_met(std::slice::from_ref(word))).cloned().collect();
        if kept.iter().any(|word| !word.contains(':') || word.ends_with(":any")) && is_met(&kept) {
            self.words = kept;
        }
    }

    /// The same rule always gets the same one.
    pub fn name(&self) -> String {
        let first = |word: &String| {
            word.split('|').next().unwrap_or_default().replace(":any", "").replace("not:", "not_")
        };
        let words = self.words.iter().take(3).filter(|_| self.kind != "log").map(first);
        let plain = words.map(|word| word.replace(|c: char| !c.is_ascii_alphanumeric(), "-"));
        let digest = hex::encode(&Sha256::digest(self.to_string())[..2]);
        Vec::from_iter([self.kind.to_owned()].into_iter().chain(plain).chain([digest])).join("-")
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.kind, self.words.join(if self.kind == "log" { ", " } else { " " }))
    }
}

fn family(own: Trait) -> String {
    let is_member = |family: &&str| family.split('|').any(|member| member == own.name());
    FAMILIES.into_iter().find(is_member).unwrap_or(own.name()).to_owned()
}

fn add(words: &mut Vec<String>, new: impl IntoIterator<Item = String>) {
    for word in new {
        if !words.contains(&word) {
            words.push(word);
        }
    }
}

fn read_word(own: Trait, query: &Query) -> Option<String> {
    use Trait::*;
    Some(match own {
        SelectSaiIndex => "sai:any".to_owned(),
        SelectLegacyIndex | SelectLocalIndex => "index:any".to_owned(),
        Limit | PerPartitionLimit | SmallPages | OpenLimit => "cut_short|fills_a_page".to_owned(),
        Count | MinMax | Sum | Avg | InexactSum if query.group_by.is_empty() => "aggregates".to_owned(),
        Count | MinMax | Sum | Avg | InexactSum => return None,
        SelectPartition | SelectPartitions | SelectTokenRange | SelectWildcard | Alias | Filtering
        | IndexAndFilter => return None,
        SelectSynchronous | SelectFilteredView | SelectPartialView | MergedSearch => return None,
        _ => family(own),
    })
}

fn read_words(script: &Script, table: &Table, query: &Query, is_shrunk: bool) -> Vec<String> {
    let mut words = Vec::new();
    add(&mut words, Traits::of_query(table, query).iter().filter_map(|own| read_word(own, query)));
    add(
        &mut words,
        (query.page_size < Query::DEFAULT_PAGE_SIZE).then(|| "cut_short|fills_a_page".to_owned()),
    );
    if words.is_empty() && query.restricted().any(|id| !table[id].is_key()) {
        words.push("filtering".to_owned());
    }
    if is_shrunk && (1..ENOUGH_WORDS).contains(&words.len()) {
        add(&mut words, column_words(table, query.restricted().chain(query.selected()), ["where", "select"]));
    }
    if is_shrunk && (1..ENOUGH_WORDS).contains(&words.len()) {
        let written =
            script.writes().flat_map(|write| Traits::of_write(table, write).iter()).filter(is_telling);
        let after =
            |own| Vec::from_iter(family(own).split('|').map(|member| format!("after:{member}"))).join("|");
        add(&mut words, written.last().map(after));
    }
    words
}

fn is_telling(own: &Trait) -> bool {
    use Trait::*;
    !matches!(own, Insert | Update | JsonDefaultNull | JsonDefaultUnset | WriteStaticOnly | UsingTimestamp)
}

fn write_words(table: &Table, write: &Write, mutation: &Mutation, is_shrunk: bool) -> Vec<String> {
    let mut words = Vec::new();
    add(&mut words, Traits::of_mutation(table, write, mutation).iter().filter(is_telling).map(family));
    // Every way to write a collection takes the same path, so a bug that needs something else too has them all.
    let is_edit = |word: &String| EDITS.iter().any(|own| word.starts_with(own));
    if is_shrunk && words.iter().any(is_edit) && !words.iter().all(is_edit) {
        words.retain(|word| !is_edit(word));
        let is_static = mutation.written().iter().any(|&id| table[id].role == Role::Static);
        words.push(if is_static { "sets:multi_cell+static" } else { "sets:multi_cell" }.to_owned());
    }
    if is_shrunk && words.len() < ENOUGH_WORDS {
        let restricted = mutation.filter.iter().flat_map(|own| own.columns()).copied();
        add(
            &mut words,
            column_words(table, mutation.written().into_iter().chain(restricted), ["sets", "where"]),
        );
    }
    words
}

/// What is unusual about the columns, in whichever clause they stand. Shrinking has made an `int` of every type that does not matter.
fn column_words(table: &Table, columns: impl Iterator<Item = ColumnId>, clauses: [&str; 2]) -> Vec<String> {
    let columns: Vec<_> = columns.map(|id| &table[id]).collect();
    let shape = columns.iter().find_map(|column| unusual_type(&column.ty));
    let fact =
        shape.or(columns.iter().any(|column| column.role == Role::Static).then_some("static".to_owned()));
    let in_each = |fact: &str| {
        Vec::from_iter(fact.split('|').flat_map(|own| clauses.map(|clause| format!("{clause}:{own}"))))
    };
    fact.map(|fact| in_each(&fact).join("|")).into_iter().collect()
}

/// The innermost that is no `int`.
fn unusual_type(ty: &Type) -> Option<String> {
    use Native::*;
    ty.children().find_map(unusual_type).or_else(|| {
        Some(match ty {
            Type::Native(Int) => return None,
            Type::Native(Ascii | Text) => "ascii|text".to_owned(),
            Type::Native(Float | Double | Decimal) => "float|double|decimal".to_owned(),
            Type::Native(Uuid | Timeuuid) => "uuid|timeuuid".to_owned(),
            Type::Native(native) => native.to_string(),
            Type::List(_) | Type::Set(_) | Type::Map(..) => "collection".to_owned(),
            Type::Tuple(_) | Type::Udt(_) => "tuple|udt".to_owned(),
            Type::Vector(..) => "vector".to_owned(),
        })
    })
}

/// The innermost exception and the place that threw it, or else the longest stretch of the message that has no number.
fn log_words(error: &str, lines: &[String]) -> Vec<String> {
    let signature = crate::hunt::trace::signature(lines);
    if let Some((class, frames)) = signature.as_ref().and_then(|own| own.split_once(" at ")) {
        let is_logged = |word: &&str| lines.iter().any(|line| line.contains(word));
        let words: Vec<_> =
            [class].into_iter().chain(frames.split(", ")).filter(is_logged).map(str::to_owned).collect();
        if words.len() > 1 {
            return words;
        }
    }
    let stretches = error.split_whitespace().collect::<Vec<_>>();
    let plain = stretches
        .split(|word| word.contains(|c: char| c.is_ascii_digit() || c == '/'))
        .map(|own| own.join(" "));
    plain.max_by_key(String::len).into_iter().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_family_is_made_of_real_traits() {
        for family in FAMILIES {
            let words = [family.to_owned()];
            assert!(
                ["reads", "writes"].iter().any(|kind| Workaround::trial(kind, &words).is_ok()),
                "{family}"
            );
        }
    }

    #[test]
    fn an_edit_of_a_collection_beside_another_clause_stands_for_every_write_of_one() {
        use crate::cql::fixture::*;
        use crate::cql::{Action, Assignment, Column, Predicate, Value};
        let mut table = table();
        let list = ColumnId(table.columns.len());
        table.columns.push(Column::new("l2", Type::List(Type::INT.into()), Role::Static));
        let append = Action::Update(vec![(list, Assignment::Add(Value::int(0)))]);
        let mut filter = partition();
        filter.push(Predicate::In(CK, [1, 2].map(Value::int).into()));
        let write = Write::single(Mutation::new(filter, append, 1));
        assert_eq!(
            write_words(&table, &write, &write.mutations[0], true),
            ["write_in", "sets:multi_cell+static"]
        );
    }

    #[test]
    fn a_log_entry_is_known_by_where_it_was_thrown_or_by_its_words() {
        let trace = [
            "ERROR failed",
            "java.lang.AssertionError: 7",
            "\tat org.apache.cassandra.db.Rows.merge(Rows.java:1)",
        ];
        assert_eq!(log_words("failed", &trace.map(str::to_owned)), ["AssertionError", "Rows.merge"]);
        assert_eq!(log_words("shard 1 cannot read the index of /a/b", &[]), ["cannot read the index of"]);
    }
}
