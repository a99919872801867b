//! Which statements an issue is about, as a line of words.
//!
//! Every word must hold. `a|b` holds if either does, and `not:a` if `a` does not. The words are tested from
//! the left, so those that need a partition's history belong at the end.

use anyhow::{Context, Result, ensure};

use super::atom::Atom;
use super::subject::{Kind, Subject, Written};
use crate::cql::Table;

pub struct Condition {
    /// Each with its alternatives.
    words: Vec<Vec<Literal>>,
}

struct Literal {
    atom: Atom,
    is_wanted: bool,
}

impl Literal {
    fn parse(text: &str, kind: Kind) -> Result<Literal> {
        let negated = text.strip_prefix("not:");
        let atom = Atom::parse(negated.unwrap_or(text), kind).with_context(|| format!("`{text}`"))?;
        Ok(Literal { atom, is_wanted: negated.is_none() })
    }
}

impl Condition {
    pub fn parse(text: &str, kind: Kind) -> Result<Condition> {
        let alternatives = |word: &str| word.split('|').map(|own| Literal::parse(own, kind)).collect();
        let words: Vec<_> = text.split_whitespace().map(alternatives).collect::<Result<_>>()?;
        ensure!(!words.is_empty(), "it has no word, and so would match all {kind}");
        Ok(Condition { words })
    }

    pub(super) fn holds(&self, subject: Subject) -> bool {
        self.words.iter().all(|word| word.iter().any(|own| own.atom.holds(subject) == own.is_wanted))
    }

    /// Whether it holds for one statement of the write.
    pub(super) fn holds_for_any(&self, written: &Written) -> bool {
        (0..written.write.mutations.len()).any(|at| self.holds(Subject::Mutation(written, at)))
    }

    /// For one about tables.
    pub fn holds_for(&self, table: &Table) -> bool {
        self.holds(Subject::Table(table))
    }

    /// False only if no statement on this table can meet it.
    pub fn is_possible_on(&self, table: &Table) -> bool {
        let may_hold = |own: &Literal| own.atom.settled_by(table).is_none_or(|holds| holds == own.is_wanted);
        self.words.iter().all(|word| word.iter().any(may_hold))
    }
}

#[cfg(test)]
mod tests {
    use super::super::read::{OtherPartitions, Read};
    use super::*;
    use crate::cql::fixture::*;
    use crate::cql::{BatchKind, Bind, Operator, Predicate, Query, Value, Write};

    #[test]
    fn the_facts_of_one_word_are_about_one_relation() {
        let filter = [partition(), vec![Predicate::Compare(CK, Operator::Gt, Value::int(1))]].concat();
        let (table, query) = (table(), Query { limit: Some(1), ..Query::new([V], filter) });
        let history = || [Write::single(delete(row(1), 1))].into_iter().collect();
        let read = Read::new(&table, &query, OtherPartitions::None, &history);
        let holds = |text| Condition::parse(text, Kind::Reads).unwrap().holds(Subject::Read(&read));
        assert!(holds("limit where:slice+clustering+type=int where:key select:regular after:delete_row"));
        assert!(holds("distinct|limit not:finds_rows table:map"));
        for text in ["where:slice+key", "limit distinct", "not:limit", "after:insert", "index:any"] {
            assert!(!holds(text), "{text}");
        }
    }

    #[test]
    fn the_words_of_a_write_are_about_one_of_its_statements() {
        let mutations = vec![delete(row(1), 1), set(row(1), 1, V, Bind::Null)];
        let write = Write { mutations, batch: Some(BatchKind::Logged), ..Write::single(delete(row(1), 1)) };
        let table = table();
        let written = Written::new(&table, &write);
        let holds = |text| Condition::parse(text, Kind::Writes).unwrap().holds_for_any(&written);
        assert!(holds("batch_logged update write_null sets:regular") && holds("batch_logged delete_row"));
        assert!(!holds("delete_row write_null"));
    }

    #[test]
    fn a_table_rules_out_what_it_has_no_column_or_index_for() {
        let is_possible = |text| Condition::parse(text, Kind::Reads).unwrap().is_possible_on(&table());
        assert!(is_possible("where:static finds_rows") && is_possible("not:where:desc"));
        for text in ["where:desc", "sai:any", "not:table:static", "select_view", "where:membership+key"] {
            assert!(!is_possible(text), "{text}");
        }
    }

    #[test]
    fn a_word_that_could_never_hold_is_refused() {
        let error = |text| format!("{:#}", Condition::parse(text, Kind::Reads).err().unwrap());
        assert!(error("group_bye").contains("group_by`"));
        assert!(error("insert").contains("says nothing about reads"));
        for text in ["", "where:tall", "select:slice", "after:limit", "why:not", "rule:update_key", "limit|"]
        {
            assert!(!error(text).is_empty());
        }
    }
}
