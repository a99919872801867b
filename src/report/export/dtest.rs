//! Cassandra's in-JVM cluster test, for `test/distributed/org/apache/cassandra/distributed/test`.

use anyhow::{Result, bail, ensure};
use serde_json::Value as Json;

use super::case::{Case, Expected, Request, Route, Step, Text};
use super::java;
use super::lines::{indented, lines_of};
use crate::cql::{Native, Row, Type};
use crate::dialect::{Action, NodeId, RepairKind};

/// A node sends its hints every ten seconds.
const SECONDS_FOR_HINTS: u32 = 25;

const AWAIT: &str = r#"
private static void awaitRow(Cluster cluster, String query) throws InterruptedException
{
    for (int tries = 0; cluster.stream().anyMatch(node -> !node.isShutdown() && node.executeInternal(query).length == 0); tries++)
    {
        Assert.assertTrue("it was not built in time", tries < 600);
        Thread.sleep(100);
    }
}"#;

const ALL_PAGES: &str = r#"
private static Object[][] allPages(java.util.Iterator<Object[]> rows)
{
    return com.google.common.collect.Iterators.toArray(rows, Object[].class);
}"#;

const IN_ANY_ORDER: &str = r#"
private static void assertRowsInAnyOrder(Object[][] actual, Object[]... expected)
{
    org.assertj.core.api.Assertions.assertThat(actual).containsExactlyInAnyOrder(expected);
}"#;

const REFUSED: &str = r#"
private static void assertRefused(Runnable request)
{
    // The node has its own class loader, so only the names of its classes can be compared.
    List<String> types = new ArrayList<>();
    Throwable thrown = org.assertj.core.api.Assertions.catchThrowable(request::run);
    for (Class<?> type = thrown == null ? null : thrown.getClass(); type != null; type = type.getSuperclass())
        types.add(type.getName());
    Assert.assertTrue(types.toString(), types.contains(RequestValidationException.class.getName()));
}"#;

pub fn write(case: &Case) -> Result<Vec<String>> {
    let mut config = "config.with(Feature.GOSSIP, Feature.NETWORK)".to_owned();
    for (key, value) in case.settings.iter() {
        config += &format!(".set(\"{}\", {})", java::escaped(key), setting(&serde_yaml::from_str(value)?));
    }
    if !case.table.views.is_empty() {
        config += ".set(\"materialized_views_enabled\", true)";
    }
    let start = format!("Cluster.build({}).withConfig(config -> {config}).start()", case.nodes);
    let mut body = vec![format!("try (Cluster cluster = init({start}, {}))", case.replicas), "{".to_owned()];
    let steps: Vec<_> = case.steps.iter().map(|step| Ok(statement(step)? + ";")).collect::<Result<_>>()?;
    body.extend(indented(1, lines_of(&steps.join("\n"))).chain(["}".to_owned()]));
    let helpers = [
        ("awaitRow(", AWAIT),
        ("allPages(", ALL_PAGES),
        ("assertRowsInAnyOrder(", IN_ANY_ORDER),
        ("assertRefused(", REFUSED),
        ("compactSome(", java::COMPACT_SOME),
    ];
    Ok(java::file(case, "distributed.test", "TestBaseImpl", case.remarks(None), body, &helpers))
}

fn setting(value: &Json) -> String {
    match value {
        Json::String(text) => format!("\"{}\"", java::escaped(text)),
        Json::Object(all) => {
            let entries =
                all.iter().map(|(key, own)| format!("\"{}\", {}", java::escaped(key), setting(own)));
            format!("ImmutableMap.of({})", Vec::from_iter(entries).join(", "))
        }
        Json::Array(all) => {
            format!("java.util.Arrays.asList({})", Vec::from_iter(all.iter().map(setting)).join(", "))
        }
        other => other.to_string(),
    }
}

fn text(text: &Text) -> String {
    let spelt = java::pattern(text, "\u{0}");
    format!(
        "withKeyspace({})",
        spelt.replace('\u{0}', if spelt.matches('\u{0}').count() > 1 { "%1$s" } else { "%s" })
    )
}

fn statement(step: &Step) -> Result<String> {
    let on_each =
        |calls: &str| format!("cluster.stream().filter(node -> !node.isShutdown()).forEach(node -> {calls})");
    Ok(match step {
        Step::Schema(own) if own.starts_with("TRUNCATE") => {
            format!("cluster.coordinator(1).execute({}, ConsistencyLevel.ALL)", text(own))
        }
        Step::Schema(own) => format!("cluster.schemaChange({})", text(own)),
        Step::Await(own) => format!("awaitRow(cluster, {})", text(own)),
        Step::Send(request) => send(request)?,
        Step::Flush => on_each("node.flush(KEYSPACE)"),
        Step::Compact => on_each(
            "{ node.flush(KEYSPACE); node.nodetoolResult(\"compact\", KEYSPACE).asserts().success(); }",
        ),
        Step::Act(action) => act(action)?,
        Step::Wait(seconds) => format!("Thread.sleep({seconds}_000)"),
    })
}

fn act(action: &Action) -> Result<String> {
    let on = |node: NodeId, call: &str| format!("cluster.get({}).{call}", node.0);
    let nodetool = |node, words: &str| on(node, &format!("nodetoolResult({words}).asserts().success()"));
    let flushed = |node, words| format!("{};\n{}", on(node, "flush(KEYSPACE)"), nodetool(node, words));
    Ok(match *action {
        Action::Flush(node) => on(node, "flush(KEYSPACE)"),
        Action::FlushSystem(node) => on(node, "flush(\"system\")"),
        Action::Compact(node) => flushed(node, "\"compact\", KEYSPACE"),
        Action::Scrub(node) => flushed(node, "\"scrub\", \"--no-snapshot\", KEYSPACE"),
        Action::Cleanup(node) => nodetool(node, "\"cleanup\", KEYSPACE"),
        Action::PurgeTombstones(node) => nodetool(node, "\"garbagecollect\", \"-g\", \"CELL\", KEYSPACE"),
        Action::RewriteSstables(node) => nodetool(node, "\"upgradesstables\", \"-a\", KEYSPACE"),
        Action::CompactSome { node, chosen } => {
            on(node, &format!("runOnInstance(() -> {})", java::compact_some(chosen)))
        }
        Action::Repair { node, kind: RepairKind::Full } => nodetool(node, "\"repair\", \"--full\", KEYSPACE"),
        Action::Repair { node, kind: RepairKind::Incremental } => nodetool(node, "\"repair\", KEYSPACE"),
        Action::DropCaches(node) => ["key", "row", "counter"]
            .map(|own| nodetool(node, &format!("\"invalidate{own}cache\"")))
            .join(";\n"),
        Action::SaveCaches(node) => on(
            node,
            "callOnInstance(() -> { try { CacheService.instance.saveCaches(); return null; } catch (Exception e) { throw new RuntimeException(e); } })",
        ),
        Action::Kill(node) => on(node, "shutdown(false).get()"),
        Action::Start(node) => on(node, "startup()"),
        Action::Restart(node) => {
            [nodetool(node, "\"drain\""), on(node, "shutdown().get()"), on(node, "startup()")].join(";\n")
        }
        Action::Cut(node) => ["from", "to"]
            .map(|way| format!("cluster.filters().allVerbs().{way}({}).drop()", node.0))
            .join(";\n"),
        Action::Heal(_) => "cluster.filters().reset()".to_owned(),
        Action::Hints(are_on) => {
            format!(
                "cluster.forEach(node -> node.nodetool(\"{}handoff\"))",
                if are_on { "enable" } else { "disable" }
            )
        }
        Action::DeliverHints => format!("Thread.sleep({SECONDS_FOR_HINTS}_000 /* for the hints */)"),
        _ => bail!("castor cannot write `{action}` as a step of a dtest; try --as python"),
    })
}

fn send(request: &Request) -> Result<String> {
    let (text, values) = (text(&request.text), java::arguments(&request.values));
    let call = match (&request.route, request.page_size) {
        (Route::Through(node, level), None) => {
            format!("cluster.coordinator({}).execute({text}, ConsistencyLevel.{level}{values})", node.0)
        }
        (Route::Through(node, level), Some(size)) => {
            format!(
                "allPages(cluster.coordinator({}).executeWithPaging({text}, ConsistencyLevel.{level}, {size}{values}))",
                node.0
            )
        }
        (Route::Only(node), size) => {
            ensure!(size.is_none(), "a dtest cannot page on one replica alone; try --as python");
            format!("cluster.get({}).executeInternal({text}{values})", node.0)
        }
    };
    Ok(match &request.expected {
        Expected::NoError => call,
        Expected::Refusal => format!("assertRefused(() -> {call})"),
        Expected::Applied(is) => format!("Assert.assertEquals({is}, {call}[0][0])"),
        Expected::RowCount(count) => format!("Assert.assertEquals({count}, {call}.length)"),
        Expected::Rows { types, rows, is_ordered } => {
            let check = if *is_ordered || rows.len() <= 1 {
                "AssertUtils.assertRows"
            } else {
                "assertRowsInAnyOrder"
            };
            format!("{check}({call}{})", rows.iter().map(|own| row(types, own)).collect::<String>())
        }
    })
}

/// With a comma before it. A node gives each cell as the Java object of its type.
fn row(types: &[Type], row: Row) -> String {
    let cell = |(ty, cell): (&Type, Option<&[u8]>)| {
        let decoded = || {
            format!("TypeParser.parse(\"{}\").compose({})", class(ty), java::bytes(cell.unwrap_or_default()))
        };
        java::literal(ty, cell).unwrap_or_else(|| format!("(Object) {}", decoded()))
    };
    format!(", AssertUtils.row({})", Vec::from_iter(types.iter().zip(row.cells()).map(cell)).join(", "))
}

fn class(ty: &Type) -> String {
    use Native::*;
    let name = match ty {
        Type::List(element) => return format!("ListType({})", class(element)),
        Type::Set(element) => return format!("SetType({})", class(element)),
        Type::Map(key, value) => return format!("MapType({},{})", class(key), class(value)),
        Type::Vector(element, length) => return format!("VectorType({},{length})", class(element)),
        // These stay bytes.
        Type::Tuple(_) | Type::Udt(_) | Type::Native(Blob) => "Bytes",
        Type::Native(Ascii | Text) => "UTF8",
        Type::Native(Bigint | Counter) => "Long",
        Type::Native(Boolean) => "Boolean",
        Type::Native(Date) => "SimpleDate",
        Type::Native(Decimal) => "Decimal",
        Type::Native(Double) => "Double",
        Type::Native(Duration) => "Duration",
        Type::Native(Float) => "Float",
        Type::Native(Inet) => "InetAddress",
        Type::Native(Int) => "Int32",
        Type::Native(Smallint) => "Short",
        Type::Native(Time) => "Time",
        Type::Native(Timestamp) => "Timestamp",
        Type::Native(Timeuuid) => "TimeUUID",
        Type::Native(Tinyint) => "Byte",
        Type::Native(Uuid) => "UUID",
        Type::Native(Varint) => "Integer",
    };
    format!("{name}Type")
}
