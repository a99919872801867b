//! What the two forms in Python share: the steps that are statements, and the frame of a file.

use super::case::{Case, Expected, Request, Route, Text};
use super::lines::lines_of;
use crate::cql::{Bound, Native, Row, Type, wire};

/// With what a file needs if its text has the first word.
const IMPORTS: [(&str, &str); 11] = [
    ("subprocess.", "import subprocess"),
    ("sys.", "import sys"),
    ("time.", "import time"),
    ("pytest.", "import pytest"),
    ("ConsistencyLevel.", "from cassandra import ConsistencyLevel"),
    ("InvalidRequest", "from cassandra import InvalidRequest"),
    ("Cluster(", "from cassandra.cluster import Cluster"),
    ("SyntaxException", "from cassandra.protocol import ConfigurationException, SyntaxException"),
    ("UNSET_VALUE", "from cassandra.query import UNSET_VALUE"),
    ("BoundStatement(", "from cassandra.query import BoundStatement"),
    ("SimpleStatement(", "from cassandra.query import SimpleStatement"),
];

const HELPERS: [(&str, &str); 3] = [
    (
        "bound(",
        r#"def bound(cql, query, values, **options):
    """A prepared statement with these very bytes for its markers."""
    statement = BoundStatement(cql.prepare(query), **options)
    statement.values = [bytes.fromhex(value) if isinstance(value, str) else value for value in values]
    return statement"#,
    ),
    (
        "await_row(",
        r#"def await_row(cql, query):
    deadline = time.time() + 60
    while not cql.execute(query).one():
        assert time.time() < deadline, "it was not built in time"
        time.sleep(0.1)"#,
    ),
    (
        "decoded(",
        r#"def decoded(result, column, digits):
    return result.column_types[column].from_binary(bytes.fromhex(digits), 4)"#,
    ),
];

pub const REFUSALS: &str = "(InvalidRequest, SyntaxException, ConfigurationException)";

/// Without its quotes. Each escape of JSON means the same in Python.
fn escaped(text: &str) -> String {
    let quoted = serde_json::Value::from(text).to_string();
    quoted[1..quoted.len() - 1].to_owned()
}

pub fn string(text: &str) -> String {
    format!("\"{}\"", escaped(text))
}

/// The keyspace is in the variable `ks`.
pub fn text(text: &Text) -> String {
    format!("f\"{}\"", text.spelt(|piece| escaped(piece).replace('{', "{{").replace('}', "}}"), "{ks}"))
}

/// The call that sends it. With `has_nodes`, it goes to one of the list `nodes`.
pub fn execute(request: &Request, has_nodes: bool) -> String {
    let (node, level) = match request.route {
        Route::Through(node, level) => (node, format!("ConsistencyLevel.{level}")),
        Route::Only(node) => (node, "NODE_LOCAL".to_owned()),
    };
    let mut options: String = request.page_size.iter().map(|size| format!(", fetch_size={size}")).collect();
    options.extend(has_nodes.then(|| format!(", consistency_level={level}")));
    let value = |own: &Bound| match own {
        Bound::Value(bytes) => format!("\"{}\"", hex::encode(bytes)),
        Bound::Null => "None".to_owned(),
        Bound::Unset => "UNSET_VALUE".to_owned(),
    };
    let (text, values) = (text(&request.text), Vec::from_iter(request.values.iter().map(value)));
    let statement = match (values.is_empty(), options.is_empty()) {
        (true, true) => text,
        (true, false) => format!("SimpleStatement({text}{options})"),
        (false, _) => format!("bound(cql, {text}, [{}]{options})", values.join(", ")),
    };
    if has_nodes {
        format!("cql.execute({statement}, host=nodes[{}])", node.0 - 1)
    } else {
        format!("cql.execute({statement})")
    }
}

/// For all but a refusal, which each form checks in its own way.
pub fn checked(request: &Request, has_nodes: bool) -> Vec<String> {
    let call = execute(request, has_nodes);
    let (actual, expected) = match &request.expected {
        Expected::NoError | Expected::Refusal if request.page_size.is_some() => {
            return vec![format!("list({call})")];
        }
        Expected::NoError | Expected::Refusal => return vec![call],
        Expected::Applied(is) => {
            ("result.one()[0]".to_owned(), if *is { "True" } else { "False" }.to_owned())
        }
        Expected::RowCount(count) => ("len(list(result))".to_owned(), count.to_string()),
        Expected::Rows { types, rows, is_ordered } => {
            let listed = format!("[{}]", Vec::from_iter(rows.iter().map(|own| row(types, own))).join(", "));
            // Not every value of the driver's has an order, or is equal to itself.
            match (*is_ordered || rows.len() <= 1, listed.contains("decoded(")) {
                (true, false) => ("list(map(tuple, result))".to_owned(), listed),
                (true, true) => ("repr(list(map(tuple, result)))".to_owned(), format!("repr({listed})")),
                (false, _) => (
                    "sorted(repr(tuple(row)) for row in result)".to_owned(),
                    format!("sorted(map(repr, {listed}))"),
                ),
            }
        }
    };
    vec![
        format!("result = {call}"),
        format!("expected = {expected}"),
        format!("actual = {actual}"),
        "assert actual == expected, actual".to_owned(),
    ]
}

fn row(types: &[Type], row: Row) -> String {
    let cell = |(at, (ty, cell)): (usize, (&Type, Option<&[u8]>))| {
        let Some(cell) = cell else { return "None".to_owned() };
        literal(ty, cell).unwrap_or_else(|| format!("decoded(result, {at}, \"{}\")", hex::encode(cell)))
    };
    let cells = Vec::from_iter(types.iter().zip(row.cells()).enumerate().map(cell));
    format!("({}{})", cells.join(", "), if cells.len() == 1 { "," } else { "" })
}

fn literal(ty: &Type, cell: &[u8]) -> Option<String> {
    let native = ty.native().filter(|own| own.width().is_none_or(|width| width == cell.len()))?;
    match native {
        Native::Ascii | Native::Text => str::from_utf8(cell).ok().map(string),
        Native::Boolean => Some(if cell[0] == 0 { "False" } else { "True" }.to_owned()),
        _ => (native.is_integer() && native != Native::Varint).then(|| wire::integer(cell).to_string()),
    }
}

pub fn replication(case: &Case) -> String {
    format!("{{'class': 'NetworkTopologyStrategy', 'replication_factor': {}}}", case.replicas)
}

/// The remarks, then the imports and helpers that the body needs, and then the body.
pub fn file(remarks: Vec<String>, own_imports: &[&str], body: Vec<String>) -> Vec<String> {
    let mut rest = Vec::new();
    for (_, helper) in HELPERS.iter().filter(|own| body.iter().any(|line| line.contains(own.0))) {
        rest.extend(lines_of(helper).chain([String::new(), String::new()]));
    }
    rest.extend(body);
    let mut lines = Vec::from_iter(remarks.iter().map(|line| format!("# {line}")).chain([String::new()]));
    let needed = IMPORTS.iter().filter(|own| rest.iter().any(|line| line.contains(own.0))).map(|own| own.1);
    lines.extend(needed.chain(own_imports.iter().copied()).chain(["", ""]).map(str::to_owned));
    lines.into_iter().chain(rest).collect()
}
