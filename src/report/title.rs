//! A finding in one sentence: what goes wrong, and what it takes.

use std::collections::BTreeSet;

use super::clipped;
use crate::check::{Damage, Finding, Symptom};
use crate::cql::Native;

/// Of each list in a sentence.
const MOST_NAMED: usize = 4;

/// The reads that have a name of their own. The first that fits counts.
const READS: [(&str, &str); 9] = [
    ("select_view", "a read of a view"),
    ("select_sai_index", "a search through SAI"),
    ("select_legacy_index", "a search through an index"),
    ("select_local_index", "a search through a local index"),
    ("select_synchronous", "a search through a synchronous index"),
    ("filtering", "a filtered read"),
    ("distinct", "a SELECT DISTINCT"),
    ("select_token_range", "a scan"),
    ("select_partitions", "a read of several partitions"),
];

/// Marks whose names do not read as words. One with no phrase says nothing that the others do not.
#[rustfmt::skip]
const PHRASES: &[(&str, &str)] = &[
    ("insert", "an INSERT"), ("insert_json", "an INSERT JSON"), ("update", "an UPDATE"), ("json_default_null", "DEFAULT NULL"),
    ("json_default_unset", "DEFAULT UNSET"), ("delete_partition", "a partition delete"), ("delete_partitions", "a delete of several partitions"),
    ("delete_row", "a row delete"), ("delete_range", "a range delete"), ("delete_tuple_range", "a range delete by tuples"),
    ("delete_between", "a delete with BETWEEN"), ("delete_all_but", "a delete with NOT IN"), ("delete_column", "a column delete"),
    ("delete_element", "the delete of an element"), ("write_in", "a write with IN"), ("write_static_only", "a write of only a static"),
    ("write_null", "a write of null"), ("write_unset", "an unset value"), ("write_literal", "literal values"), ("write_terms", "a written term"),
    ("write_from_json", "fromJson"), ("write_empty", "an empty value"), ("write_short", "a tuple that is cut short"), ("write_large", "a large value"),
    ("write_odd", "an odd value"), ("write_future", "a timestamp in the future"), ("expiring_tie", "a tie with an expiring cell"),
    ("list_append", "an append to a list"), ("list_prepend", "a prepend to a list"), ("list_remove", "a removal from a list"),
    ("list_index", "a write by a list's index"), ("element_add", "an added element"), ("element_remove", "a removed element"),
    ("map_key", "a write by a map's key"), ("udt_field", "a write of a field"), ("counter", "a counter update"), ("ttl_long", "a write with a TTL"),
    ("ttl_short", "an expiry"), ("using_timestamp", "USING TIMESTAMP"), ("write_timeout", "USING TIMEOUT"), ("select_timeout", "USING TIMEOUT"),
    ("write_named_values", "named values"), ("select_named_values", "named values"), ("write_traced", "tracing"), ("change_log", "CDC"),
    ("batch_logged", "a logged batch"), ("batch_unlogged", "an unlogged batch"), ("batch_counter", "a counter batch"), ("if_exists", "IF EXISTS"),
    ("if_not_exists", "IF NOT EXISTS"), ("if_columns", "a condition"), ("add_column", "ADD of a column"), ("drop_column", "DROP of a column"),
    ("add_column_again", "ADD of a dropped column"), ("rename_column", "RENAME of a column"), ("add_field", "ADD of a field"),
    ("rename_field", "RENAME of a field"), ("set_option", "a change of a table option"), ("create_index", "CREATE INDEX"), ("drop_index", "DROP INDEX"),
    ("create_view", "the creation of a view"), ("drop_view", "the drop of a view"), ("truncate", "TRUNCATE"), ("forbidden_write", "a refused write"),
    ("forbidden_batch", "a refused batch"), ("forbidden_read", "a refused read"), ("forbidden_schema_change", "a refused schema change"),
    ("at_limit", "a value at a limit"), ("select_filtered_view", "a filter in the view"), ("select_partial_view", "a view of some columns"),
    ("select_wildcard", "SELECT *"), ("select_json", "SELECT JSON"), ("select_literal", "literal values"), ("select_terms", "a term"),
    ("distinct", "DISTINCT"), ("slice", "a slice"), ("tuple_slice", "a slice by tuples"), ("clustering_in", "IN on a clustering column"),
    ("filtering", ""), ("select_token_range", ""), ("open_limit", ""), ("index_and_filter", "a further filter"), ("contains", "CONTAINS"),
    ("contains_key", "CONTAINS KEY"), ("map_entry", "a test of a map's entry"), ("order_by", "ORDER BY"), ("order_by_reversed", "a reversed order"),
    ("limit", "LIMIT"), ("per_partition_limit", "PER PARTITION LIMIT"), ("group_by", "GROUP BY"), ("count", "count()"), ("min_max", "min() or max()"),
    ("sum", "sum()"), ("avg", "avg()"), ("writetime", "writetime()"), ("ttl", "ttl()"), ("bypass_cache", "BYPASS CACHE"), ("like", "LIKE"),
    ("not_in", "NOT IN"), ("not_equal", "!="), ("not_contains", "NOT CONTAINS"), ("between", "BETWEEN"), ("nearest", "ORDER BY ANN"),
    ("cast", "CAST"), ("to_json", "toJson()"), ("step:compaction", "a compaction"), ("step:scrub", "a scrub"), ("step:cleanup", "a cleanup"),
    ("step:upgradesstables", "upgradesstables"), ("step:repair", "a repair"), ("step:hints", "a delivery of hints"), ("step:restart", "a restart"),
    ("step:power", "a power cut"), ("step:crash", "a kill inside a flush, a compaction or a build"), ("step:disk", "a failure of a disk"),
    ("step:clock", "a jump of a clock"), ("step:overload", "an overload"), ("step:restore", "a restore"), ("step:overlap", "work beside a stream"),
    ("step:diverge", "a write that misses a replica"), ("step:outage", "an outage of a node"), ("step:topology", "a change of topology"),
    ("step:upgrade", "an upgrade"), ("table:static", "a static column"), ("table:row_cache", "a row cache"),
    ("table:short_grace", "a short gc_grace_seconds"),
];

/// Only a script that has been shrunk tells what the finding takes.
pub fn title(finding: &Finding, is_shrunk: bool) -> String {
    let sentence = match (&finding.race, &finding.mismatch.symptom) {
        (Some(race), _) => race.cause(),
        (_, Symptom::NodeError(_)) => format!("a node logs {}", logged(finding)),
        (_, Symptom::NoRecovery(_)) if finding.cause == Finding::SCHEMA_STUCK => {
            "the nodes never agree on a new schema, or never build its index or view".to_owned()
        }
        (_, Symptom::NoRecovery(what)) => {
            format!("the cluster does not recover from a fault: {}", clipped(what, 80))
        }
        (_, symptom) if finding.is_of_schema() => {
            format!("a valid schema is refused with {}", symptom.kind())
        }
        (_, Symptom::NodeExited(_)) if finding.script.is_empty() => "a node exits".to_owned(),
        _ => of_script(finding, is_shrunk),
    };
    let mut letters = sentence.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// Its exception, if it has one.
fn logged(finding: &Finding) -> String {
    let words = finding.node_log.iter().flat_map(|line| line.split([' ', ':']));
    let is_class =
        |word: &&str| word.contains('.') && ["Exception", "Error"].iter().any(|end| word.ends_with(end));
    match words.rev().find(is_class).and_then(|class| class.rsplit('.').next()) {
        Some(class) => with_article(class),
        None => format!("\"{}\"", clipped(finding.cause.split_once(": ").map_or("", |own| own.1), 80)),
    }
}

fn of_script(finding: &Finding, is_shrunk: bool) -> String {
    let (script, cause) = (&finding.script, finding.script.cause().to_string());
    let mut marks = BTreeSet::from_iter(cause.split_whitespace());
    let subject = match (&script.query, script.forbidden()) {
        (None, Some(forbidden)) => format!("a statement that breaks the rule {}", forbidden.rule.name),
        (None, None) if script.events.last().is_some_and(|last| last.write().is_none()) => {
            return format!("{} at \"{}\"", finding.mismatch.symptom.kind(), script.subject(""));
        }
        (None, None) => "a write".to_owned(),
        (Some(_), _) => {
            READS.iter().find(|read| marks.remove(read.0)).map_or("a read", |read| read.1).to_owned()
        }
    };
    let with_prefix =
        |prefix: &str| Vec::from_iter(marks.iter().filter_map(|mark| mark.strip_prefix(prefix)));
    let mut clauses =
        phrases(marks.iter().copied().filter(|mark| !mark.contains(':') && script.forbidden().is_none()));
    let mut sentence = effect(finding).replace("{}", &subject);
    if !is_shrunk {
        return sentence + &listed(" with ", &clauses);
    }
    clauses.extend(column(&with_prefix("where:")).map(|column| format!("a test of {column}")));
    clauses.extend(column(&with_prefix("select:")));
    let mut history = phrases(with_prefix("after:"));
    history.truncate(MOST_NAMED - 1);
    let steps = phrases(marks.iter().copied().filter(|mark| mark.starts_with("step:")));
    history.extend(
        (steps.is_empty() && script.has_flushes()).then(|| "a flush".to_owned()).into_iter().chain(steps),
    );
    clauses.truncate(MOST_NAMED);
    let is_telling = |mark: &&str| {
        *mark != "table:static" || !cause.contains("e:static") || cause.matches(":static").count() == 1
    };
    let table = phrases(marks.iter().copied().filter(|mark| mark.starts_with("table:")).filter(is_telling));
    sentence += &listed(" with ", &clauses);
    sentence += &listed(if clauses.is_empty() { " after " } else { ", after " }, &history);
    sentence + &listed(", on a table with ", &table)
}

/// With `{}` for the statement.
fn effect(finding: &Finding) -> String {
    let is_cell = finding.mismatch.symptom == Symptom::WrongCells;
    let text = match (&finding.mismatch.symptom, finding.damage()) {
        (_, Some(Damage::Lost)) if is_cell => "a value is missing from {}",
        (_, Some(Damage::Lost)) => "a row is missing from {}",
        (_, Some(Damage::Revived)) if is_cell => "a deleted value comes back in {}",
        (_, Some(Damage::Revived)) => "a deleted row comes back in {}",
        (Symptom::ExtraRows, _) => "a row too many comes from {}",
        (Symptom::WrongOrder, _) => "rows come in the wrong order from {}",
        (Symptom::WrongApplied { .. }, _) => "[applied] is wrong in {}",
        (Symptom::WrongConditionValues(_), _) => "the values beside [applied] are wrong in {}",
        (Symptom::NoAnswer, _) => "no answer comes to {}",
        (Symptom::WrongMetadata(_), _) => "the result metadata is wrong in {}",
        (Symptom::LongPage { .. }, _) => "a page is too long in {}",
        (Symptom::WrongChangeLog(_), _) => "the CDC log is wrong for {}",
        (Symptom::NodeExited(_), _) => "a node exits on {}",
        (Symptom::NotRefused, _) => "the server takes {}",
        (Symptom::WrongRefusal { .. }, _) => "the wrong error answers {}",
        (Symptom::Error(refusal), _) if refusal.is_invalid() => "the server wrongly refuses {}",
        (Symptom::Error(_), _) => "the server fails on {}",
        _ => "a value is wrong in {}",
    };
    text.to_owned()
}

fn phrases<'a>(marks: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    let phrase = |mark: &str| {
        PHRASES.iter().find(|own| own.0 == mark).map_or(mark.replace('_', " "), |own| own.1.to_owned())
    };
    let mut all = Vec::new();
    for phrase in marks.into_iter().map(phrase).filter(|own| !own.is_empty()) {
        if !all.contains(&phrase) {
            all.push(phrase);
        }
    }
    all
}

/// Such as "a descending text column".
fn column(facts: &[&str]) -> Option<String> {
    let mut facts =
        Vec::from_iter(facts.iter().copied().filter(|own| !["sai", "index", "clustering"].contains(own)));
    // Several types are those of several columns.
    if facts.iter().filter(|own| own.parse::<Native>().is_ok()).count() > 1 {
        facts.retain(|own| own.parse::<Native>().is_err());
    }
    facts.sort_by_key(|own| {
        (own.parse::<Native>().is_ok(), !["desc", "static", "frozen", "empty"].contains(own))
    });
    let words = Vec::from_iter(
        facts.iter().take(MOST_NAMED).map(|&own| if own == "desc" { "descending" } else { own }),
    );
    (!words.is_empty()).then(|| with_article(&format!("{} column", words.join(" "))))
}

fn with_article(words: &str) -> String {
    format!("{} {words}", if words.starts_with(|c| "aeioAEIO".contains(c)) { "an" } else { "a" })
}

fn listed(before: &str, all: &[String]) -> String {
    match all {
        [] => String::new(),
        [one] => format!("{before}{one}"),
        [first @ .., last] => format!("{before}{} and {last}", first.join(", ")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::generate::Cause;

    #[test]
    fn each_phrase_is_for_a_mark_that_exists() {
        for (mark, _) in PHRASES.iter().chain(&READS) {
            assert!(mark.parse::<Cause>().is_ok(), "{mark}");
        }
    }

    #[test]
    fn a_title_has_the_symptom_and_its_trigger() {
        let finding =
            Finding::parse(include_str!("../../tests/data/real-bugs/CASSANDRA-20295.json")).unwrap();
        assert_eq!(
            title(&finding, true),
            "A value is wrong in a read with min() or max() and a descending column, after a prepend to a list, \
             a removal from a list, a write by a map's key and a flush"
        );
        assert_eq!(title(&finding, false), "A value is wrong in a read with min() or max()");
    }
}
