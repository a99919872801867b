//! Cassandra's unit test, for `test/unit/org/apache/cassandra/cql3`.

use anyhow::{Result, bail, ensure};

use super::case::{Case, Expected, Request, Step, Text};
use super::java;
use super::lines::lines_of;
use crate::cql::{Name, Row, Type};
use crate::dialect::Action;

const AWAIT: &str = r#"
private void awaitRow(String query) throws Throwable
{
    for (int tries = 0; execute(query).isEmpty(); tries++)
    {
        Assert.assertTrue("it was not built in time", tries < 600);
        Thread.sleep(100);
    }
}"#;

pub fn write(case: &Case) -> Result<Vec<String>> {
    ensure!(case.nodes == 1, "it needs {} nodes, and a CQLTester has one; try --as dtest", case.nodes);
    let mut body = Vec::new();
    if case.table.caches_rows() {
        body.push("CacheService.instance.setRowCacheCapacityInMB(16);".to_owned());
    }
    for step in &case.steps {
        body.extend(lines_of(&(statement(case, step)? + ";")));
    }
    let remarks = case.remarks(Some("test/conf/cassandra.yaml"));
    let helpers = [("awaitRow(", AWAIT), ("compactSome(", java::COMPACT_SOME)];
    Ok(java::file(case, "cql3", "CQLTester", remarks, body, &helpers))
}

/// CQLTester names the table, and puts that name in the place of `%s`.
fn pattern(case: &Case, text: &Text) -> String {
    let table = format!("\u{0}.{}", java::escaped(&Name(&case.table.name).to_string()));
    let mut spelt = java::pattern(text, "\u{0}");
    for end in [" ", "\"", ";"] {
        spelt = spelt.replace(&format!("{table}{end}"), &format!("\u{1}{end}"));
    }
    let name = if spelt.matches('\u{1}').count() > 1 { "%1$s" } else { "%s" };
    spelt.replace('\u{1}', name).replace('\u{0}', "\" + KEYSPACE + \"")
}

fn statement(case: &Case, step: &Step) -> Result<String> {
    Ok(match step {
        Step::Schema(text)
            if text.starts_with("CREATE TABLE") && pattern(case, text).starts_with("\"CREATE TABLE %") =>
        {
            format!("createTable({})", pattern(case, text))
        }
        Step::Schema(text) if text.starts_with("ALTER TABLE") => {
            format!("alterTable({})", pattern(case, text))
        }
        Step::Schema(text) if text.starts_with("TRUNCATE") => format!("execute({})", pattern(case, text)),
        Step::Schema(text) if pattern(case, text).contains('%') => {
            format!("schemaChange(formatQuery({}))", pattern(case, text))
        }
        Step::Schema(text) => format!("schemaChange({})", pattern(case, text)),
        Step::Await(text) => format!("awaitRow({})", pattern(case, text)),
        Step::Send(request) => send(case, request)?,
        Step::Flush | Step::Act(Action::Flush(_)) => flush(case).to_owned(),
        Step::Compact | Step::Act(Action::Compact(_)) if case.table.views.is_empty() => {
            "flush();\ncompact()".to_owned()
        }
        Step::Compact | Step::Act(Action::Compact(_)) => {
            format!("{};\nStorageService.instance.forceKeyspaceCompaction(false, KEYSPACE)", flush(case))
        }
        Step::Act(action) => act(case, action)?,
        Step::Wait(seconds) => format!("Thread.sleep({seconds}_000)"),
    })
}

fn flush(case: &Case) -> &'static str {
    if case.table.views.is_empty() {
        "flush()"
    } else {
        "StorageService.instance.forceKeyspaceFlush(KEYSPACE)"
    }
}

fn act(case: &Case, action: &Action) -> Result<String> {
    let service = |call: &str| format!("StorageService.instance.{call}");
    Ok(match *action {
        Action::CompactSome { chosen, .. } => java::compact_some(chosen),
        Action::PurgeTombstones(_) => service("garbageCollect(\"CELL\", 1, KEYSPACE)"),
        Action::Cleanup(_) => service("forceKeyspaceCleanup(0, KEYSPACE)"),
        Action::Scrub(_) => {
            format!("{};\n{}", flush(case), service("scrub(true, false, true, false, 0, KEYSPACE)"))
        }
        Action::RewriteSstables(_) => service("upgradeSSTables(KEYSPACE, false, 1)"),
        Action::FlushSystem(_) => service("forceKeyspaceFlush(\"system\")"),
        Action::SaveCaches(_) => "CacheService.instance.saveCaches()".to_owned(),
        Action::DropCaches(_) => ["Key", "Row", "Counter"]
            .map(|own| format!("CacheService.instance.invalidate{own}Cache()"))
            .join(";\n"),
        _ => bail!("a CQLTester cannot do `{action}`; try --as dtest"),
    })
}

fn send(case: &Case, request: &Request) -> Result<String> {
    let arguments = pattern(case, &request.text) + &java::arguments(&request.values);
    let Some(size) = request.page_size else {
        return Ok(match &request.expected {
            Expected::NoError => format!("execute({arguments})"),
            Expected::Refusal => format!("assertInvalidThrow(RequestValidationException.class, {arguments})"),
            Expected::Applied(is) => {
                format!("Assert.assertEquals({is}, execute({arguments}).one().getBoolean(\"[applied]\"))")
            }
            Expected::RowCount(count) => format!("assertRowCount(execute({arguments}), {count})"),
            Expected::Rows { rows, .. } if rows.is_empty() => format!("assertEmpty(execute({arguments}))"),
            Expected::Rows { types, rows, is_ordered } => {
                let wanted: String = rows.iter().map(|own| row(types, own)).collect();
                if *is_ordered || rows.len() == 1 {
                    format!("assertRows(execute({arguments}){wanted})")
                } else {
                    // The first check compares sets, so it misses a row that is lost or doubled among equal ones.
                    format!(
                        "assertRowsIgnoringOrder(execute({arguments}){wanted});\nassertRowCount(execute({arguments}), {})",
                        rows.len()
                    )
                }
            }
        });
    };
    ensure!(
        request.values.is_empty(),
        "a CQLTester pages only a query with no bound values; shrink it, or try --as dtest"
    );
    let paged = format!("executeNetWithPaging({arguments}, {size})");
    Ok(match &request.expected {
        Expected::Rows { types, rows, is_ordered } if *is_ordered || rows.len() <= 1 => {
            format!("assertRowsNet({paged}{})", rows.iter().map(|own| row(types, own)).collect::<String>())
        }
        Expected::Rows { .. } => {
            bail!("a CQLTester checks pages only in a fixed order, and this query has none; try --as dtest")
        }
        Expected::RowCount(count) => format!("Assert.assertEquals({count}, {paged}.all().size())"),
        _ => format!("{paged}.all()"),
    })
}

/// With a comma before it.
fn row(types: &[Type], row: Row) -> String {
    let cell = |(ty, cell): (&Type, Option<&[u8]>)| {
        java::literal(ty, cell).unwrap_or_else(|| java::bytes(cell.unwrap_or_default()))
    };
    format!(", row({})", Vec::from_iter(types.iter().zip(row.cells()).map(cell)).join(", "))
}
