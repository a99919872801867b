//! From one cluster's pages to its answer: how they ended, their metadata and their sizes.

use serde_json::Value as Json;

use super::compare::Comparer;
use super::excuse::{Excuse, Excuses};
use super::mismatch::{Answer, Symptom};
use super::search;
use crate::cql::{Native, Query, Refusal, ResultColumn, Rows, Selector, Table, Type, json};
use crate::dialect::Doubt;
use crate::history::{End, Miss, Page, Reading};

/// The attempts at one page.
pub const ATTEMPTS: usize = 4;

/// Whether every attempt so far has timed out while the cluster answered other requests.
pub fn is_starved<'a>(misses: impl IntoIterator<Item = &'a Miss>) -> bool {
    misses.into_iter().all(|miss| miss.others_answered && miss.failure.doubt() == Some(Doubt::Timeout))
}

/// What the way in which the pages ended amounts to, or the excuse for having no answer.
pub fn ending(reading: &Reading, excuses: &mut Excuses) -> Result<Answer<()>, Excuse> {
    for miss in &reading.earlier_misses {
        excuses.note(Excuse::ResentRead, || miss.failure.to_string());
    }
    match &reading.end {
        End::Complete | End::TooLarge => Ok(Ok(())),
        End::Refused(refusal) => Ok(Err(Symptom::Error(refusal.clone()))),
        End::Unanswered(misses) if misses.len() >= ATTEMPTS && is_starved(misses) => {
            Ok(Err(Symptom::NoAnswer))
        }
        End::Unanswered(_) => Err(Excuse::ReadGivenUp),
        End::Endless => Ok(Err(Symptom::Error(Refusal::endless_paging()))),
    }
}

/// The answer that these pages amount to, or the excuse for having none.
pub fn answer(comparer: &Comparer, reading: Reading, excuses: &mut Excuses) -> Result<Answer, Excuse> {
    let (table, query) = (comparer.table, comparer.query);
    let is_long = |page: &Page| page.rows.len() > query.page_size;
    let mut unpaged = None;
    let may_be_long =
        !query.group_by.is_empty() || !comparer.tolerance.promises.exact_pages && query.may_use_index(table);
    if may_be_long && reading.pages.iter().any(is_long) {
        excuses.note(Excuse::LongPage, || format!("a page size of {}", query.page_size));
        unpaged = Some(Query { page_size: Query::ONE_PAGE, ..query.clone() });
    }
    let answer = ending(&reading, excuses)?
        .and_then(|()| rows(table, unpaged.as_ref().unwrap_or(query), reading.pages, excuses));
    let (End::TooLarge, Ok(rows)) = (reading.end, &answer) else { return Ok(answer) };
    // Only a search can meet more than castor has written to its own partitions.
    let is_search = query.named_partitions(table).is_none() && !query.meets_one_partition(table);
    if is_search && !repeats_a_row(table, query, rows) && search::mended(comparer, rows).is_none() {
        Err(Excuse::SearchTooLarge)
    } else {
        Ok(Err(Symptom::Error(Refusal::endless_paging())))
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
        excuses.note(Excuse::ForeignColumn, || foreign.clone());
        members.retain(|key, _| is_own(key));
        kept.push_cell(Some(Json::Object(members).to_string().as_bytes()));
        kept.end_row();
    }
    Ok(kept)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::check::Tolerance;
    use crate::cql::Metadata;
    use crate::cql::fixture::*;
    use crate::history::Failure;

    fn judged(query: &Query, reading: Reading) -> Result<Answer, Excuse> {
        let comparer = Comparer { table: &table(), query, leased: &[], tolerance: Tolerance::ANY_TIME };
        answer(&comparer, reading, &mut Excuses::default())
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
            let miss = Miss { failure: Failure::Indeterminate(doubt, String::new()), others_answered };
            judged(&Query::new([V], partition()), Reading::of([], End::Unanswered(vec![miss; times])))
        };
        assert_eq!(silent(ATTEMPTS, Doubt::Timeout, true), Ok(Err(Symptom::NoAnswer)));
        for excused in [
            silent(1, Doubt::Timeout, true),
            silent(ATTEMPTS, Doubt::Timeout, false),
            silent(ATTEMPTS, Doubt::Unavailable, true),
        ] {
            assert_eq!(excused, Err(Excuse::ReadGivenUp));
        }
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
