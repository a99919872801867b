//! ScyllaDB's pytest, for `test/cqlpy`. It runs on Cassandra too.

use anyhow::{Result, bail, ensure};

use super::case::{Case, Expected, Step};
use super::lines::indented;
use super::python;
use crate::dialect::Action;

const FLUSH: &str = "nodetool.flush_keyspace(cql, ks)";

pub fn write(case: &Case) -> Result<Vec<String>> {
    ensure!(case.nodes == 1, "it needs {} nodes, and cqlpy has one; try --as python", case.nodes);
    let options = python::string(&format!("WITH REPLICATION = {}", python::replication(case)));
    let mut body = vec![format!("def test_{}(cql):", case.name()), format!("    options = {options}")];
    if let Some(has_tablets) = case.tablets {
        body.push("    if is_scylla(cql):".to_owned());
        body.push(format!("        options += \" AND TABLETS = {{'enabled': {has_tablets}}}\""));
    }
    body.push("    with new_test_keyspace(cql, options) as ks:".to_owned());
    for step in &case.steps {
        body.extend(indented(2, statements(step)?));
    }
    let mut imports = Vec::from_iter(
        body.iter().any(|line| line.contains("nodetool.")).then_some("from . import nodetool"),
    );
    imports.push(if case.tablets.is_some() {
        "from .util import is_scylla, new_test_keyspace"
    } else {
        "from .util import new_test_keyspace"
    });
    Ok(python::file(case.remarks(Some("the server's configuration")), &imports, body))
}

fn statements(step: &Step) -> Result<Vec<String>> {
    Ok(match step {
        Step::Schema(text) => vec![format!("cql.execute({})", python::text(text))],
        Step::Await(text) => vec![format!("await_row(cql, {})", python::text(text))],
        Step::Send(request) if matches!(request.expected, Expected::Refusal) => {
            vec![
                format!("with pytest.raises({}):", python::REFUSALS),
                format!("    {}", python::execute(request, false)),
            ]
        }
        Step::Send(request) => python::checked(request, false),
        Step::Flush | Step::Act(Action::Flush(_)) => vec![FLUSH.to_owned()],
        Step::Act(Action::FlushSystem(_)) => vec!["nodetool.flush_all(cql)".to_owned()],
        Step::Compact | Step::Act(Action::Compact(_)) => {
            vec![FLUSH.to_owned(), "nodetool.compact_keyspace(cql, ks)".to_owned()]
        }
        Step::Act(Action::PurgeTombstones(_)) => {
            vec!["nodetool.compact_keyspace(cql, ks, flush_memtables=False)".to_owned()]
        }
        Step::Act(action) => bail!("cqlpy cannot do `{action}`; try --as python"),
        Step::Wait(seconds) => vec![format!("time.sleep({seconds})")],
    })
}
