use proptest::prelude::*;

use super::Model;
use crate::cql::fixture::*;
use crate::cql::*;

fn answer(history: &[Mutation], query: &Query) -> Rows {
    let (table, writes) = (table(), history.iter().cloned().map(Write::single).collect::<Vec<_>>());
    Model::after(&table, &writes).answer(query)
}

/// Rows as `a b; c d`.
fn shown(history: &[Mutation], query: &Query) -> String {
    let table = table();
    let cell = |(selector, cell): (&Selector, Option<&[u8]>)| {
        Literal(&selector.result_type(&table), cell).to_string()
    };
    let row = |row: Row| query.selectors.iter().zip(row.cells()).map(cell).collect::<Vec<_>>().join(" ");
    answer(history, query).iter().map(row).collect::<Vec<_>>().join("; ")
}

fn read(history: &[Mutation], columns: &[ColumnId]) -> String {
    shown(history, &Query::new(columns.iter().copied(), partition()))
}

fn from(operator: Operator, ck: i32) -> Vec<Predicate> {
    [partition(), vec![Predicate::Compare(CK, operator, Value::int(ck))]].concat()
}

fn whole(column: ColumnId, at: i64, numbers: &[i32]) -> Mutation {
    set(row(1), at, column, Bind::Value(ints(column, numbers)))
}

#[test]
fn the_later_timestamp_wins_and_then_a_tombstone_and_then_the_larger_bytes() {
    let winner = |a: (i64, Bind), b: (i64, Bind)| {
        read(&[insert(1, a.0, vec![(V, a.1)]), insert(1, b.0, vec![(V, b.1)])], &[V])
    };
    assert_eq!(winner((2, int(1)), (1, int(9))), "1");
    assert_eq!(winner((1, Bind::Null), (1, int(9))), "null");
    assert_eq!(winner((1, int(-1)), (1, int(9))), "-1");
    assert_eq!(winner((1, int(5)), (2, Bind::Unset)), "5");
}

#[test]
fn only_an_insert_leaves_a_row_with_no_values() {
    let history = [
        insert(1, 1, vec![(V, int(1))]),
        set(row(2), 1, V, int(2)),
        set(row(1), 2, V, Bind::Null),
        set(row(2), 2, V, Bind::Null),
    ];
    assert_eq!(read(&history, &[CK, V]), "1 null");
}

#[test]
fn a_deletion_covers_its_range_up_to_its_own_timestamp() {
    let rows = [insert(1, 5, vec![]), insert(2, 5, vec![]), insert(3, 6, vec![])];
    let after = |deletion| read(&[&[deletion][..], &rows].concat(), &[CK]);
    assert_eq!(after(delete(from(Operator::Gt, 1), 5)), "1; 3");
    assert_eq!(after(delete(from(Operator::Ge, 1), 4)), "1; 2; 3");
    assert_eq!(after(delete(partition(), 5)), "3");
}

#[test]
fn a_static_row_shows_alone_unless_rows_are_asked_for() {
    let history = [insert(1, 1, vec![(S, int(7))]), delete(row(1), 2)];
    assert_eq!(read(&history, &[CK, S]), "null 7");
    assert_eq!(shown(&history, &Query::new([S], from(Operator::Ge, 0))), "");
}

#[test]
fn overwriting_a_collection_spares_elements_of_its_own_timestamp_but_deleting_it_does_not() {
    let added = update(row(1), 5, MAP, Assignment::Add(ints(MAP, &[3, 30])));
    assert_eq!(
        read(&[whole(MAP, 4, &[1, 10]), added.clone(), whole(MAP, 5, &[2, 20])], &[MAP]),
        "{2: 20, 3: 30}"
    );
    assert_eq!(
        read(&[added, Mutation::new(row(1), Action::Delete(vec![(MAP, Part::Whole)]), 5)], &[MAP]),
        ""
    );
}

#[test]
fn a_list_keeps_its_order_through_every_edit() {
    let edit = |at, assignment| update(row(1), at, LIST, assignment);
    let history = [
        whole(LIST, 1, &[1, 2, 1]),
        edit(2, Assignment::Prepend(ints(LIST, &[3, 4]))),
        edit(3, Assignment::Add(ints(LIST, &[5]))),
        edit(4, Assignment::Remove(ints(LIST, &[1]))),
        edit(5, Assignment::Set(Part::Index(2), int(6))),
    ];
    assert_eq!(read(&history, &[LIST]), "[3, 4, 6, 5]");
}

#[test]
fn an_expired_write_still_hides_what_it_overwrote() {
    let expiring = Mutation { ttl: Some(Ttl(1)), ..insert(1, 2, vec![(V, int(2))]) };
    assert_eq!(read(&[insert(1, 1, vec![(V, int(1))]), expiring], &[V]), "");
}

#[test]
fn json_nulls_what_it_leaves_out_unless_told_otherwise() {
    let after = |form| {
        read(
            &[
                insert(1, 1, vec![(S, int(1)), (V, int(2))]),
                Mutation::new(row(1), Action::Insert(form, vec![]), 2),
            ],
            &[S, V],
        )
    };
    assert_eq!([after(InsertForm::Json), after(InsertForm::JsonDefaultUnset)], ["null null", "1 2"]);
}

#[test]
fn a_write_whose_condition_fails_does_nothing() {
    let when =
        |condition, at, value| Mutation { condition: Some(condition), ..set(row(1), at, V, int(value)) };
    let test = |operator| Condition::Columns(vec![Predicate::Compare(V, operator, Value::int(5))]);
    assert_eq!(read(&[when(Condition::Exists, 1, 1), when(test(Operator::Lt), 2, 2)], &[V]), "");
    assert_eq!(read(&[when(test(Operator::Ne), 1, 1), when(test(Operator::Gt), 2, 2)], &[V]), "1");
}

#[test]
fn aggregates_skip_nulls_and_limits_count_after_reversing() {
    let history =
        [insert(1, 1, vec![(V, int(i32::MAX))]), insert(2, 1, vec![]), insert(3, 1, vec![(V, int(1))])];
    let functions = [Aggregate::Count, Aggregate::Min, Aggregate::Sum].map(|function| function.of(V));
    let totals =
        Query { selectors: [&[Selector::CountRows][..], &functions].concat(), ..Query::new([], partition()) };
    assert_eq!([shown(&history, &totals), shown(&[], &totals)], ["3 2 1 -2147483648", "0 0 null 0"]);
    assert_eq!(
        shown(&history, &Query { reversed: Some(true), limit: Some(2), ..Query::new([CK], partition()) }),
        "3; 2"
    );
}

#[test]
fn a_view_has_the_rows_with_its_key_that_are_within_its_bounds() {
    let mut table = table();
    let filter = vec![Predicate::Compare(CK, Operator::Gt, Value::int(1))];
    table.views.push(View { filter, ..View::new("by_v".to_owned(), vec![PK], vec![V, CK]) });
    let rows = [(1, int(7)), (2, int(9)), (3, Bind::Null), (4, int(8))];
    let history = rows.map(|(ck, value)| Write::single(insert(ck, 1, vec![(V, value)])));
    let query = Query { view: Some(0), ..Query::new([CK], partition()) };
    assert_eq!(Model::after(&table, &history).answer(&query), int_rows(&[&[4], &[2]]));
}

fn blind_write() -> impl Strategy<Value = Mutation> {
    (0..6, 0..3, 1..5_i64, 0..3).prop_map(|(kind, ck, at, value)| match kind {
        0 => insert(ck, at, vec![(V, int(value)), (S, int(value))]),
        1 => set(row(ck), at, V, Bind::Null),
        2 => whole(MAP, at, &[value, ck]),
        3 => update(row(ck), at, MAP, Assignment::Add(ints(MAP, &[value, value]))),
        4 => delete(from(Operator::Le, ck), at),
        _ => delete(partition(), at),
    })
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn blind_writes_commute_and_may_be_repeated(history in prop::collection::vec(blind_write(), 0..12)) {
        let query = Query::new(table().ids(), partition());
        let backwards_twice: Vec<_> = history.iter().rev().chain(&history).cloned().collect();
        prop_assert_eq!(answer(&history, &query), answer(&backwards_twice, &query));
    }
}
