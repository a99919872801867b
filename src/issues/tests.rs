use super::*;
use crate::cql::fixture::*;
use crate::cql::{
    Action, Assignment, BatchKind, Bind, Column, ColumnId, Index, IndexKind, IndexTarget, InsertForm,
    Mutation, Operator, Order, Predicate, Query, Role, Table, Ttl, Type, Value, Write,
};
use crate::dialect::Dialect;

fn find(name: &str) -> Option<&'static Workaround> {
    Register::built_in().workaround(name)
}

#[test]
fn each_file_has_a_name_of_its_own_and_a_script_with_both_answers_and_a_control() {
    let register = Register::built_in();
    for issue in register.iter() {
        for name in issue.workarounds.iter().map(|own| own.name) {
            assert_eq!(register.workarounds().filter(|own| own.name == name).count(), 1, "{name}");
        }
        assert_eq!(issue.workarounds[0].name, issue.name);
        if issue.has_script() {
            let script = script_in(issue.text).unwrap_or_else(|error| panic!("{}: {error:#}", issue.name));
            let has_both = script.requests().any(|own| own.expected.is_some() && own.actual.is_some());
            assert!(has_both && script.requests().any(|own| own.is_control), "{}", issue.name);
        } else {
            assert!(issue.shown_by.is_some() || issue.releases.shown_on.is_empty(), "{}", issue.name);
        }
    }
}

#[test]
fn a_trial_can_take_an_issue_out_of_force_but_not_out_of_a_released_generators_writes() {
    let mended =
        Dialect { mended: vec!["static-list-in", "round-float"], ..Dialect::named("Cassandra 5.0.9") };
    let is_in_force = |generator, name| {
        Selection::default().in_force(&mended, generator).iter().any(|own| own.name == name)
    };
    assert!(
        is_in_force(2, "static-list-in")
            && !is_in_force(2, "round-float")
            && !is_in_force(3, "static-list-in")
    );
    let is_tried = |(is_release, generator)| {
        Selection::default()
            .to_try(&mended, is_release, generator)
            .iter()
            .any(|own| own.name == "static-list-in")
    };
    assert_eq!([(false, 3), (false, 2), (true, 3)].map(is_tried), [true, false, false]);
}

#[test]
fn an_issue_is_in_force_only_on_its_product_its_releases_and_its_number_of_nodes() {
    let has = |server, nodes, name| {
        presumed(&Dialect { nodes, ..Dialect::named(server) }).iter().any(|issue| issue.name == name)
    };
    assert!(
        has("Cassandra 4.1.10", 1, "index-limit-paging") && !has("Cassandra 5.0.9", 1, "index-limit-paging")
    );
    assert!(
        has("Cassandra 5.0.9", 3, "replicated-counter-filter")
            && !has("Cassandra 5.0.9", 1, "replicated-counter-filter")
    );
    assert!(has("ScyllaDB", 1, "scylla-json-static") && !has("Cassandra 5.0.9", 1, "scylla-json-static"));
}

#[test]
fn some_are_in_force_only_in_an_upgrade_or_with_a_certain_setting() {
    let has = |dialect: Dialect, name| presumed(&dialect).iter().any(|issue| issue.name == name);
    let upgrade = |from: Option<&str>| Dialect {
        nodes: 3,
        upgraded_from: from.map(str::to_owned),
        ..Dialect::named("Cassandra 5.0.9")
    };
    let from = [Some("4.1.10"), Some("5.0.0"), None];
    assert_eq!(from.map(|from| has(upgrade(from), "upgrade-index-paging")), [true, false, false]);
    let scylla = |has_low_tombstone_limit| Dialect { has_low_tombstone_limit, ..Dialect::named("ScyllaDB") };
    assert_eq!([true, false].map(|is_low| has(scylla(is_low), "scylla-tombstone-page-skip")), [true, false]);
    let scylla = |lacks_cache| Dialect { lacks_cache, ..Dialect::named("ScyllaDB") };
    assert_eq!([true, false].map(|lacks| has(scylla(lacks), "scylla-twcs-no-cache")), [true, false]);
    let is_tracked = |(nodes, tracks_big_sstables)| {
        let dialect = Dialect { nodes, tracks_big_sstables, ..Dialect::named("Cassandra 5.0.9") };
        has(dialect, "repaired-tracking-closed-reader")
    };
    assert_eq!([(2, true), (2, false), (1, true)].map(is_tracked), [true, false, false]);
}

#[test]
fn with_repaired_data_tracked_only_a_range_read_that_skips_rows_and_can_stop_early_is_avoided() {
    let is_avoided = |query: &Query| meets("repaired-tracking-closed-reader", &table(), query, &[]);
    let paged = Query { page_size: 7, ..Query::keys_between(&table(), i64::MIN, i64::MAX) };
    let every_row = Query { distinct: false, ..paged.clone() };
    let first_rows = Query { per_partition_limit: Some(1), ..every_row.clone() };
    assert!(is_avoided(&paged) && is_avoided(&first_rows) && !is_avoided(&every_row));
    assert!(!is_avoided(&Query { filter: partition(), ..first_rows }));
    let unpaged = Query { page_size: Query::ONE_PAGE, ..paged };
    assert!(!is_avoided(&unpaged) && is_avoided(&Query { limit: Some(2), ..unpaged }));
}

#[test]
fn a_stale_static_row_is_avoided_only_if_it_is_not_selected_and_no_row_is_left() {
    let is_avoided = |column, history: &[Mutation]| {
        meets("scylla-replicated-static-digest", &table(), &Query::new([column], partition()), history)
    };
    let deleted = [set(partition(), 1, S, int(1)), delete(partition(), 2), set(row(1), 3, V, int(1))];
    assert!(is_avoided(CK, &deleted[..2]) && !is_avoided(S, &deleted[..2]));
    assert!(!is_avoided(CK, &deleted) && !is_avoided(CK, &deleted[..1]) && !is_avoided(CK, &deleted[1..2]));
}

#[test]
fn a_reversed_read_in_pages_is_avoided_unless_its_partitions_are_repaired() {
    let (table, issue) = (table(), find("scylla-replicated-reverse").unwrap());
    let query = Query { reversed: Some(true), page_size: 1, ..Query::new([CK], partition()) };
    let read = |others| Read::new(&table, &query, others, &Default::default);
    assert!(issue.meets_read(&read(OtherPartitions::None)));
    assert!(!issue.meets_read(&read(OtherPartitions::None).after_repair()));
    assert!(issue.meets_read(&read(OtherPartitions::Met).after_repair()));
}

#[test]
fn a_filter_on_two_cells_is_avoided_between_replicas_unless_sai_answers_it() {
    let query = Query { allow_filtering: true, ..Query::new([CK], vec![equal(S, 1), equal(V, 1)]) };
    let history = [set(partition(), 1, S, int(1)), set(row(1), 1, V, int(1))];
    let is_avoided = |table: &Table| meets("replicated-filter-cells", table, &query, &history);
    let mut with_index = indexed(table(), V, IndexTarget::Full);
    assert!(is_avoided(&table()) && is_avoided(&with_index));
    with_index.indexes[0].kind = IndexKind::Sai;
    assert!(!is_avoided(&with_index));
}

#[test]
fn between_replicas_first_rows_of_a_range_are_avoided_only_in_pages() {
    let is_avoided = |query: &Query| meets("scylla-replicated-partition-limit", &table(), query, &[]);
    let every_row = Query { page_size: Query::DEFAULT_PAGE_SIZE, ..Query::new([PK], vec![every_token()]) };
    let first_rows = Query { per_partition_limit: Some(1), ..every_row.clone() };
    assert!(is_avoided(&first_rows) && !is_avoided(&every_row));
    assert!(!is_avoided(&Query { page_size: Query::ONE_PAGE, ..first_rows.clone() }));
    assert!(!is_avoided(&Query { filter: partition(), ..first_rows }));
}

#[test]
fn a_page_is_avoided_for_its_tombstones_only_if_there_can_be_enough() {
    let deletes: Vec<_> = (0..5).map(|ck| delete(row(ck), 1)).collect();
    let is_avoided = |page_size, history| {
        let query = Query { page_size, ..Query::new([CK], partition()) };
        meets("scylla-tombstone-page-static", &table(), &query, history)
    };
    assert!(is_avoided(100, &deletes));
    assert!(!is_avoided(100, &deletes[1..]) && !is_avoided(Query::ONE_PAGE, &deletes));
}

#[test]
fn a_leak_is_known_only_by_where_its_buffer_was_made() {
    let is_known = |first: &str, frame: &str| {
        let lines = [first, frame, "transport.PreV5Handlers$LegacyDispatchHandler.toFlushItem"];
        find("response-buffer-leak").unwrap().meets_log(&lines.map(str::to_owned))
    };
    let (leak, encode) = ("ERROR LEAK: ByteBuf.release() was not called", "transport.Message.encode");
    assert!(is_known(leak, encode));
    assert!(!is_known(leak, "transport.Envelope.decode") && !is_known("ERROR AssertionError", encode));
}

fn indexed(mut table: Table, column: ColumnId, target: IndexTarget) -> Table {
    table.indexes.push(Index { name: "i".into(), column, target, kind: IndexKind::Legacy });
    table
}

fn meets_among(others: OtherPartitions, name: &str, table: &Table, query: &Query, history: &[Write]) -> bool {
    find(name).unwrap().meets_read(&Read::new(table, query, others, &|| history.iter().cloned().collect()))
}

/// With each mutation as a request of its own.
fn meets(name: &str, table: &Table, query: &Query, history: &[Mutation]) -> bool {
    let history: Vec<_> = history.iter().cloned().map(Write::single).collect();
    meets_among(OtherPartitions::of(table, query), name, table, query, &history)
}

fn equal(column: ColumnId, number: i32) -> Predicate {
    Predicate::equal(column, Value::int(number))
}

const SECOND_CK: ColumnId = ColumnId(2);
const STATIC: ColumnId = ColumnId(3);

fn table_with_two_clustering_columns() -> Table {
    let clustering = Role::Clustering(Order::Asc);
    let columns = [("pk", Role::Partition), ("a", clustering), ("b", clustering), ("s", Role::Static)];
    Table::new("t", columns.map(|(name, role)| Column::new(name, Type::INT, role)).into())
}

fn bare_row(first: i32, second: i32) -> Mutation {
    let filter = vec![equal(PK, 0), equal(CK, first), equal(SECOND_CK, second)];
    Mutation::new(filter, Action::Insert(InsertForm::Values, Vec::new()), 1)
}

fn every_token() -> Predicate {
    Predicate::Token(Operator::Ge, i64::MIN + 1)
}

#[test]
fn a_tie_is_avoided_only_for_the_element_and_the_row_that_a_later_request_ends() {
    let table = indexed(table(), MAP, IndexTarget::Values);
    let search = |value| Query::new([PK], vec![Predicate::Contains(MAP, Value::int(value))]);
    let give = update(row(1), 5, MAP, Assignment::Add(ints(MAP, &[1, 7])));
    let ties = |value, history: &[Mutation]| meets("scylla-index-tie", &table, &search(value), history);
    assert!(ties(7, &[give.clone(), delete(row(1), 5)]));
    assert!(ties(7, &[give.clone(), set(row(1), 6, MAP, Bind::Null)]));
    assert!(ties(7, &[give.clone(), update(row(1), 5, MAP, Assignment::Add(ints(MAP, &[1, 8])))]));
    assert!(!ties(8, &[give.clone(), delete(row(1), 5)]));
    assert!(!ties(7, &[give.clone(), delete(row(2), 5)]));
    assert!(!ties(7, &[give.clone(), delete(row(1), 6)]));
    assert!(!ties(7, &[delete(row(1), 5), give.clone()]));
    let batch = Write {
        mutations: vec![give.clone(), delete(row(1), 5)],
        batch: Some(BatchKind::Logged),
        ..Write::single(give)
    };
    assert!(!meets_among(OtherPartitions::Met, "scylla-index-tie", &table, &search(7), &[batch]));
}

#[test]
fn a_static_value_is_avoided_only_if_it_comes_after_the_partitions_tombstone() {
    let (table, search) = (indexed(table(), S, IndexTarget::Full), Query::new([PK], vec![equal(S, 7)]));
    let (give, wipe) = (set(partition(), 5, S, int(7)), delete(partition(), 5));
    assert!(meets("scylla-index-tie", &table, &search, &[wipe.clone(), give.clone()]));
    assert!(!meets("scylla-index-tie", &table, &search, &[give, wipe]));
}

#[test]
fn a_static_filter_is_avoided_between_replicas_only_beside_a_regular_column_and_after_a_static_write() {
    let is_avoided = |columns: &[ColumnId], written| {
        let filter = [partition(), columns.iter().map(|&id| equal(id, 1)).collect()].concat();
        let query = Query { allow_filtering: true, ..Query::new([CK], filter) };
        meets("replicated-static-filter", &table(), &query, &[set(row(1), 1, written, int(1))])
    };
    assert!(is_avoided(&[S, V], S));
    assert!(!is_avoided(&[S, V], V) && !is_avoided(&[S, CK], S) && !is_avoided(&[V], S));
}

#[test]
fn a_static_row_is_avoided_only_where_no_slice_keeps_it_out() {
    let (table, name) = (table_with_two_clustering_columns(), "scylla-static-row-filter");
    let filter =
        |column| Query { allow_filtering: true, ..Query::new([PK], vec![every_token(), equal(column, 1)]) };
    let static_only = [set(partition(), 1, STATIC, int(1))];
    assert!(meets(name, &table, &filter(SECOND_CK), &static_only));
    assert!(!meets(name, &table, &filter(CK), &static_only));
    assert!(!meets(name, &table, &filter(SECOND_CK), &[bare_row(1, 1)]));
    assert!(meets_among(OtherPartitions::Judged, name, &table, &filter(SECOND_CK), &[]));
}

#[test]
fn a_prefix_beside_a_token_range_is_avoided_only_if_it_keeps_a_row_out() {
    let mut table = table_with_two_clustering_columns();
    table.columns[STATIC.0].role = Role::Clustering(Order::Asc);
    let table = indexed(Table::new("t", table.columns), STATIC, IndexTarget::Full);
    let search = Query::new([PK], vec![every_token(), equal(CK, 1), equal(STATIC, 1)]);
    let rows = [1, 2].map(|first| {
        let mut row = bare_row(first, 1);
        row.filter.push(equal(STATIC, 1));
        row
    });
    assert!(meets("scylla-index-token-clustering", &table, &search, &rows));
    assert!(!meets("scylla-index-token-clustering", &table, &search, &rows[..1]));
}

#[test]
fn a_limit_on_an_index_read_is_avoided_only_if_the_index_has_more_rows() {
    let table = indexed(table(), V, IndexTarget::Full);
    let filter = [partition(), vec![equal(V, 7), equal(S, 1)]].concat();
    let search = Query { allow_filtering: true, ..Query::new([PK], filter) };
    let rows = [1, 2, 3].map(|ck| insert(ck, 1, vec![(V, int(7)), (S, int(1))]));
    for (name, query) in [
        ("scylla-index-limit", Query { limit: Some(2), ..search.clone() }),
        ("scylla-index-partition-limit", Query { per_partition_limit: Some(2), ..search }),
    ] {
        assert!(meets(name, &table, &query, &rows) && !meets(name, &table, &query, &rows[..2]), "{name}");
    }
}

#[test]
fn an_expired_insert_is_avoided_only_if_it_is_the_last_of_a_row_that_the_read_finds() {
    let expired = Mutation { ttl: Some(Ttl(1)), ..insert(1, 9, Vec::new()) };
    let history = [set(row(1), 1, V, int(7)), expired, insert(1, 17, Vec::new())];
    let loses = |ck, writes| {
        meets("expired-marker-unselected", &table(), &Query::new([CK], row(ck)), &history[..writes])
    };
    assert_eq!([loses(1, 2), loses(2, 2), loses(1, 3)], [true, false, false]);
}

#[test]
fn a_value_is_avoided_only_if_it_comes_back_within_one_tie_with_another_ttl() {
    let (table, search) = (indexed(table(), V, IndexTarget::Full), Query::new([PK], vec![equal(V, 1)]));
    let give = |ck, at, value, ttl| Mutation { ttl, ..set(row(ck), at, V, int(value)) };
    let regains = |last| {
        meets("scylla-index-regained-tie", &table, &search, &[give(1, 5, 1, None), give(1, 5, 2, None), last])
    };
    let ttl = Some(Ttl(1000));
    assert!(regains(give(1, 5, 1, ttl)));
    for last in [give(1, 5, 1, None), give(1, 6, 1, ttl), give(2, 5, 1, ttl), give(1, 5, 3, ttl)] {
        assert!(!regains(last));
    }
}

#[test]
fn a_bare_insert_is_avoided_only_where_its_marker_matters() {
    let table = indexed(table(), CK, IndexTarget::Full);
    let search = Query::new([PK], vec![equal(CK, 1)]);
    let shows = |history: &[Mutation]| meets("scylla-view-bare-insert", &table, &search, history);
    let (brief, bare) =
        (Mutation { ttl: Some(Ttl(1)), ..insert(1, 1, Vec::new()) }, insert(1, 5, Vec::new()));
    assert!(shows(&[brief.clone(), bare.clone()]));
    assert!(!shows(&[brief.clone(), insert(1, 5, vec![(V, int(1))])]));
    assert!(!shows(&[brief, insert(2, 5, Vec::new())]));
    let first = insert(1, 1, Vec::new());
    assert!(shows(&[first.clone(), bare.clone(), delete(partition(), 3)]));
    assert!(!shows(&[first, bare, delete(partition(), 7)]));
}

#[test]
fn keys_out_of_byte_order_are_avoided_only_in_a_collection_that_was_never_written_whole() {
    let table = indexed(table(), MAP, IndexTarget::Keys);
    let search = Query::new([PK], vec![Predicate::ContainsKey(MAP, Value::int(200))]);
    let shows = |history: &[Mutation]| meets("scylla-index-key-order", &table, &search, history);
    let add = |key| update(row(1), 5, MAP, Assignment::Add(ints(MAP, &[key, 7])));
    assert!(shows(&[add(200), add(1)]));
    assert!(!shows(&[add(2), add(1)]) && !shows(&[set(row(1), 1, MAP, Bind::Null), add(200), add(1)]));
}

#[test]
fn a_transaction_may_edit_a_list_only_in_a_row_that_it_tests() {
    let edit = update(row(2), 1, LIST, Assignment::Remove(ints(LIST, &[1])));
    let testing = |column, own: &Mutation| Mutation {
        condition: Some(crate::cql::Condition::Columns(vec![equal(column, 1)])),
        ..own.clone()
    };
    let is_avoided = |mutations: &[Mutation]| {
        let write = Write { mutations: mutations.to_vec(), ..Write::single(edit.clone()) };
        find("lwt-unread-list").unwrap().meets_write(&Written::new(&table(), &write))
    };
    let in_row = |ck| testing(V, &set(row(ck), 1, V, int(1)));
    assert!(is_avoided(&[testing(S, &edit)]) && is_avoided(&[in_row(1), edit.clone()]));
    assert!(!is_avoided(&[testing(V, &edit)]) && !is_avoided(&[in_row(2), edit.clone()]));
    assert!(!is_avoided(std::slice::from_ref(&edit)));
}

#[test]
fn a_setting_is_changed_only_beside_those_that_its_issue_needs() {
    let mode_beside = |format: &str| {
        let drawn = [("compaction_read_disk_access_mode", "direct"), ("sstable", format)];
        let given = drawn.into_iter().filter(|setting| !setting.1.is_empty());
        let mut settings = given
            .fold(crate::dialect::Settings::default(), |all, (key, value)| all.with(key, value).unwrap());
        find("direct-compaction-bti").unwrap().steer_settings(&mut settings);
        settings.get("compaction_read_disk_access_mode").unwrap().to_owned()
    };
    assert_eq!(["{selected_format: bti}", ""].map(mode_beside), ["auto", "direct"]);
}
