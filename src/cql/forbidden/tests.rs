use super::*;
use crate::cql::fixture::*;
use crate::cql::{Bound, Style};

fn forbidden(rule: &str, column: ColumnId, write: Write) -> Forbidden {
    Forbidden { rule: Rule::named(rule).unwrap(), valid: Valid::Write(write), column, variant: 0 }
}

fn sent(forbidden: &Forbidden, style: Style) -> Option<(String, Vec<Bound>)> {
    let table = table();
    let statement = forbidden.render(Renderer { style, ..Renderer::literal("k", &table) })?.joined();
    Some((statement.text, statement.values))
}

#[test]
fn no_two_rules_have_one_name() {
    let names: std::collections::BTreeSet<_> = Rule::all().map(|rule| rule.name).collect();
    assert_eq!(names.len(), Rule::all().count());
}

#[test]
fn what_no_literal_can_say_is_bound_even_in_text() {
    let unset = forbidden("write_unset_key", CK, Write::single(insert(1, 1, vec![])));
    let text = "INSERT INTO k.t (pk, ck) VALUES (0, ?)".to_owned();
    assert_eq!(sent(&unset, Style::Literal), Some((text, vec![Bound::Unset])));
    assert_eq!(sent(&unset, Style::Prepared).unwrap().1, [Bound::Value(vec![0; 4]), Bound::Unset]);
}

#[test]
fn only_the_last_statement_of_a_batch_is_broken() {
    let members = [1, 2].map(|ck| set(row(ck), 1, V, int(7)));
    let batch = forbidden("integer_out_of_range", V, Write::batch(BatchKind::Logged, members.into()));
    let (text, values) = sent(&batch, Style::Prepared).unwrap();
    let member = |value| format!("UPDATE k.t SET v = {value} WHERE pk = ? AND ck = ?;");
    assert_eq!(text, format!("BEGIN BATCH {} {} APPLY BATCH", member("?"), member("2147483648")));
    assert_eq!(values.len(), 5);
}

#[test]
fn a_rule_does_not_apply_where_the_statement_would_stay_valid() {
    let applies = |column| {
        let write = Write::single(set(row(1), 1, column, int(7)));
        forbidden("write_without_clustering_key", CK, write).applies_to(&table())
    };
    assert_eq!([V, S].map(applies), [true, false]);
}

#[test]
fn a_finding_holds_the_rule_by_its_name() {
    let own = forbidden("negative_ttl", PK, Write::single(insert(1, 1, vec![])));
    let json = serde_json::to_string(&own).unwrap();
    assert_eq!(serde_json::from_str::<Forbidden>(&json).unwrap(), own);
    let error = serde_json::from_str::<Forbidden>(&json.replace("negative_ttl", "newer")).unwrap_err();
    assert!(error.to_string().contains("no rule `newer`"));
}
