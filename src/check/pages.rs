//! From one cluster's pages to its answer: how they ended, their metadata and their sizes.

use serde_json::Value as Json;

use super::account::Account;
use super::compare::Comparer;
use super::excuse::{Excuse, Excuses};
use super::mismatch::{Answer, Symptom};
use super::miss::{ATTEMPTS, Standing, is_isolated, is_never_answered, standing};
use super::read::Reply;
use super::search;
use crate::cql::json;
use crate::cql::{Native, Query, Refusal, ResultColumn, Rows, Selector, Table, Type};
use crate::history::{End, Page, Reading};

/// What the way in which the pages ended amounts to.
pub fn ending(reading: &Reading, account: &mut Account) -> Reply<()> {
    for miss in reading.earlier_misses.iter().flatten() {
        account.retries += 1;
        account.excuses.note(Excuse::ResentRead, || miss.failure.to_string());
    }
    let misses = match &reading.end {
        End::Complete | End::TooLarge => return Reply::Given(()),
        End::Endless => return Reply::Wrong(Symptom::Error(Refusal::endless_paging()), None),
        End::Overdue => return Reply::Wrong(Symptom::NoAnswer, None),
        End::Missed(misses) => misses,
    };
    match standing(misses.last().expect("a page is missed in an attempt")) {
        Standing::Unexplained(refusal) => Reply::Wrong(Symptom::Error(refusal), None),
        Standing::Passing(excuse, refusal) => Reply::Wrong(Symptom::Error(refusal), Some(excuse)),
        _ if is_never_answered(misses) => Reply::Wrong(Symptom::NoAnswer, None),
        _ if misses.len() >= ATTEMPTS && misses.iter().all(is_isolated) => {
            Reply::Missing(Excuse::ReadNotServed)
        }
        Standing::Silence | Standing::NodeAway => Reply::Missing(Excuse::ReadGivenUp),
    }
}

/// What these pages amount to.
pub fn reply(comparer: &Comparer, reading: Reading, account: &mut Account) -> Reply {
    let (table, query) = (comparer.table, comparer.query);
    let may_be_long =
        !query.group_by.is_empty() || !comparer.tolerance.promises.exact_pages && query.may_use_index(table);
    let mut unpaged = None;
    if may_be_long && reading.pages.iter().any(|page| page.rows.len() > query.page_size) {
        account.excuses.note(Excuse::LongPage, || format!("a page size of {}", query.page_size));
        unpaged = Some(Query { page_size: Query::ONE_PAGE, ..query.clone() });
    }
    let reply = ending(&reading, account)
        .and_then(|()| rows(table, unpaged.as_ref().unwrap_or(query), reading.pages, &mut account.excuses));
    let (End::TooLarge, Reply::Given(rows)) = (reading.end, &reply) else { return reply };
    // Only a search can meet more than castor has written to its own partitions.
    let is_search = query.named_partitions(table).is_none() && !query.meets_one_partition(table);
    if is_search && !repeats_a_row(table, query, rows) && search::mended(comparer, rows).is_none() {
        Reply::Missing(Excuse::SearchTooLarge)
    } else {
        Reply::Wrong(Symptom::Error(Refusal::endless_paging()), None)
    }
}

/// For the pages of a CDC log, whose absence says nothing about the write.
pub fn log_reply(comparer: &Comparer, reading: Reading, account: &mut Account) -> Option<Answer> {
    match reply(comparer, reading, account) {
        Reply::Given(rows) => Some(Ok(rows)),
        Reply::Wrong(symptom, None) => Some(Err(symptom)),
        Reply::Wrong(_, Some(_)) | Reply::Missing(_) => {
            account.excuses.note(Excuse::ChangeLogNotRead, || comparer.table.name.clone());
            None
        }
    }
}

fn repeats_a_row(table: &Table, query: &Query, rows: &Rows) -> bool {
    let mut seen = rustc_hash::FxHashSet::default();
    query.positions(table.primary_key()).is_some() && !rows.iter().all(|row| seen.insert(row))
}

fn rows(
    table: &Table,
    query: &Query,
    pages: impl IntoIterator<Item = Page>,
    excuses: &mut Excuses,
) -> Answer {
    let mut all = Rows::default();
    for page in pages {
        let rows = page_rows(table, query, page, excuses)?;
        if all.is_empty() {
            all = rows;
        } else {
            rows.iter().for_each(|row| all.push_row(row));
        }
    }
    Ok(all)
}

/// The rows of one page, if it has the size and the columns that were asked for.
pub fn page_rows(table: &Table, query: &Query, page: Page, excuses: &mut Excuses) -> Answer {
    if page.rows.len() > query.page_size {
        return Err(Symptom::LongPage { rows: page.rows.len(), size: query.page_size });
    }
    if query.json {
        let columns: Vec<_> = page.metadata.columns().collect();
        return match columns[..] {
            [only] if only.name() == "[json]" && only.has_type(&Type::Native(Native::Text)) => {
                if query.wildcard { without_foreign_keys(table, page.rows, excuses) } else { Ok(page.rows) }
            }
            _ => Err(Symptom::WrongMetadata("JSON comes as one column of text, named [json]".to_owned())),
        };
    }
    let is_own = |column: &ResultColumn| !query.wildcard || table.find(column.name()).is_some();
    let mut own = page.metadata.columns().filter(is_own);
    for selector in &query.selectors {
        check_column(table, selector, own.next()).map_err(Symptom::WrongMetadata)?;
    }
    if let Some(extra) = own.next() {
        return Err(Symptom::WrongMetadata(format!("`{}` was not asked for", extra.name())));
    }
    if page.metadata.width() == query.selectors.len() {
        return Ok(page.rows);
    }
    let foreign = || page.metadata.columns().find(|column| !is_own(column)).map(ResultColumn::name);
    excuses.note(Excuse::ForeignColumn, || foreign().unwrap_or_default().to_owned());
    let mut rows = Rows::default();
    for row in page.rows.iter() {
        let cells = page.metadata.columns().zip(row.cells());
        cells.filter(|(column, _)| is_own(column)).for_each(|(_, cell)| rows.push_cell(cell));
        rows.end_row();
    }
    Ok(rows)
}

fn check_column(table: &Table, selector: &Selector, column: Option<ResultColumn>) -> Result<(), String> {
    let Some(column) = column else { return Err(format!("`{}` is missing", selector.text(table))) };
    if !selector.may_be_named(table, column.name()) {
        return Err(format!("`{}` is named `{}`", selector.text(table), column.name()));
    }
    let ty = selector.result_type(table);
    // Servers differ on whether a function of counters is a counter or a bigint.
    let is_counted = !matches!(selector.unaliased(), Selector::Column(_)) && ty.is(Native::Counter);
    // Cassandra 5.0 gives a timeuuid from a function as a custom type with the same bytes.
    let is_legacy = !matches!(selector.unaliased(), Selector::Column(_))
        && ty.is(Native::Timeuuid)
        && column.has_class(".LegacyTimeUUIDType");
    if is_legacy || column.has_type(&ty) || is_counted && column.has_type(&Type::BIGINT) {
        Ok(())
    } else {
        Err(format!("`{}` is {ty}, and came as type 0x{}", selector.text(table), column.type_in_hex()))
    }
}

/// For `SELECT JSON *`, whose keys stand in for the metadata.
fn without_foreign_keys(table: &Table, rows: Rows, excuses: &mut Excuses) -> Answer {
    let is_own = |key: &String| table.ids().any(|id| json::is_key_of(key, &table[id].name));
    let mut kept = Rows::default();
    let mut first_foreign = None;
    for row in rows.iter() {
        let Ok(Json::Object(mut members)) = serde_json::from_slice(row.cell(0).unwrap_or_default()) else {
            kept.push_row(row);
            continue;
        };
        let is_missing = |name: &&String| !members.keys().any(|key| json::is_key_of(key, name));
        if let Some(name) = table.ids().map(|id| &table[id].name).find(is_missing) {
            return Err(Symptom::WrongMetadata(format!("`{name}` is missing")));
        }
        let Some(foreign) = members.keys().find(|key| !is_own(key)) else {
            kept.push_row(row);
            continue;
        };
        first_foreign.get_or_insert_with(|| foreign.clone());
        members.retain(|key, _| is_own(key));
        kept.push_cell(Some(Json::Object(members).to_string().as_bytes()));
        kept.end_row();
    }
    if let Some(foreign) = first_foreign {
        excuses.note(Excuse::ForeignColumn, || foreign);
    }
    Ok(kept)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::check::Tolerance;
    use crate::cql::Metadata;
    use crate::cql::fixture::*;
    use crate::dialect::Doubt;
    use crate::history::{Circumstances, Miss};

    fn judged(query: &Query, reading: Reading) -> Result<Answer, Excuse> {
        judged_with_excuses(query, reading).0
    }

    fn judged_with_excuses(query: &Query, reading: Reading) -> (Result<Answer, Excuse>, String) {
        let comparer = Comparer { table: &table(), query, leased: &[], tolerance: Tolerance::ANY_TIME };
        let mut account = Account::default();
        let answer = match reply(&comparer, reading, &mut account) {
            Reply::Given(rows) => Ok(Ok(rows)),
            Reply::Wrong(symptom, _) => Ok(Err(symptom)),
            Reply::Missing(excuse) => Err(excuse),
        };
        (answer, account.excuses.names().concat())
    }

    fn page(columns: &[(&str, Native)], rows: &[&[i32]]) -> Reading {
        Reading::of([Page { metadata: Metadata::of(columns), rows: int_rows(rows) }], End::Complete)
    }

    #[test]
    fn names_types_and_page_sizes_must_be_those_asked_for() {
        let query = Query { page_size: 1, ..Query::new([V], partition()) };
        let kind = |reading| judged(&query, reading).unwrap().err().map(|symptom| symptom.kind());
        assert_eq!(kind(page(&[("v", Native::Int)], &[&[1]])), None);
        assert_eq!(kind(page(&[("v", Native::Int)], &[&[1], &[2]])).unwrap(), "a page that is too long");
        for columns in [
            &[("w", Native::Int)][..],
            &[("v", Native::Float)],
            &[],
            &[("v", Native::Int), ("s", Native::Int)],
        ] {
            assert_eq!(kind(page(columns, &[])).unwrap(), "wrong result metadata");
        }
    }

    #[test]
    fn a_column_that_somebody_else_added_is_left_out_of_a_wildcard() {
        let query = Query { wildcard: true, ..Query::new([PK, V], partition()) };
        let columns = [("pk", Native::Int), ("theirs", Native::Int), ("v", Native::Int)];
        assert_eq!(judged(&query, page(&columns, &[&[1, 2, 3]])), Ok(Ok(int_rows(&[&[1, 3]]))));
    }

    #[test]
    fn json_of_a_wildcard_must_have_a_key_for_each_column() {
        let (table, mut rows) = (table(), Rows::default());
        let members = table.ids().skip(1).map(|id| (table[id].name.clone(), Json::Null));
        rows.push_cell(Some(Json::Object(members.collect()).to_string().as_bytes()));
        rows.end_row();
        let answer = without_foreign_keys(&table, rows, &mut Excuses::default());
        assert_eq!(answer, Err(Symptom::WrongMetadata("`pk` is missing".to_owned())));
    }

    #[test]
    fn silence_is_wrong_only_if_it_lasts_while_other_requests_are_answered() {
        let silent = |times, doubt, others_answered| {
            let misses = vec![Miss::silence(doubt, others_answered); times];
            judged(&Query::new([V], partition()), Reading::of([], End::Missed(misses)))
        };
        assert_eq!(silent(ATTEMPTS, Doubt::Timeout, true), Ok(Err(Symptom::NoAnswer)));
        assert_eq!(silent(1, Doubt::Timeout, true), Err(Excuse::ReadGivenUp));
        assert_eq!(silent(ATTEMPTS, Doubt::Timeout, false), Err(Excuse::ReadGivenUp));
        assert_eq!(silent(ATTEMPTS, Doubt::Overloaded, true), Err(Excuse::ReadNotServed));
    }

    #[test]
    fn resent_read_covers_the_wait_and_not_the_page_that_came() {
        let earlier_misses = vec![vec![Miss::silence(Doubt::Timeout, false)]];
        let reading = Reading { earlier_misses, ..page(&[("w", Native::Int)], &[]) };
        let (answer, excuses) = judged_with_excuses(&Query::new([V], partition()), reading);
        assert!(matches!(answer, Ok(Err(Symptom::WrongMetadata(_)))) && excuses == "resent_read");
    }

    #[test]
    fn long_page_covers_groups_and_keeps_their_rows() {
        let query = Query { page_size: 1, group_by: vec![PK, CK], ..Query::new([V], partition()) };
        let judged = judged_with_excuses(&query, page(&[("v", Native::Int)], &[&[1], &[2]]));
        assert_eq!(judged, (Ok(Ok(int_rows(&[&[1], &[2]]))), "long_page".to_owned()));
    }

    #[test]
    fn change_log_not_read_covers_silence_and_no_exception() {
        let query = Query::new([V], partition());
        let comparer =
            Comparer { table: &table(), query: &query, leased: &[], tolerance: Tolerance::ANY_TIME };
        let of =
            |miss| log_reply(&comparer, Reading::of([], End::Missed(vec![miss])), &mut Account::default());
        assert_eq!(of(Miss::silence(Doubt::Timeout, false)), None);
        assert!(matches!(of(Miss::error(0, "", Circumstances::CALM)), Some(Err(Symptom::Error(_)))));
    }

    #[test]
    fn a_search_that_is_too_large_must_not_have_repeated_itself() {
        let query = Query::new([PK, CK], Vec::new());
        let large =
            |rows| Reading { end: End::TooLarge, ..page(&[("pk", Native::Int), ("ck", Native::Int)], rows) };
        assert_eq!(judged(&query, large(&[&[1, 1], &[1, 2]])), Err(Excuse::SearchTooLarge));
        assert!(matches!(judged(&query, large(&[&[1, 1], &[1, 1]])), Ok(Err(Symptom::Error(_)))));
    }
}
