//! A program for the Python driver, for what cqlsh cannot send.

use anyhow::Result;

use super::case::{Case, Expected, Route, Step};
use super::lines::lines_of;
use super::python;
use crate::dialect::Action;
use crate::history::Script;

const CONNECT: &str = r#"addresses = [word.partition(":") for word in sys.argv[1:] or ["127.0.0.1"]]
cluster = Cluster([host for host, _, _ in addresses], port=int(addresses[0][2] or 9042), protocol_version=4)
cql = cluster.connect(wait_for_all_pools=True)"#;

const NODES: &str = r#"nodes = [next(own for own in cluster.metadata.all_hosts() if own.address == host) for host, _, _ in addresses]"#;

pub fn write(case: &Case) -> Result<Vec<String>> {
    let (mut remarks, has_nodes) = (case.remarks(Some("the server's configuration")), case.nodes > 1);
    let hosts = Vec::from_iter((1..=case.nodes).map(|node| format!("NODE{node}[:PORT]"))).join(" ");
    remarks.push(format!("Run it with `pip install cassandra-driver`, as: python3 repro.py {hosts}"));
    let mut body = Vec::from_iter(lines_of(CONNECT).chain(has_nodes.then(|| NODES.to_owned())));
    if case.requests().any(|own| matches!(own.route, Route::Only(_))) {
        remarks.push("Start Cassandra with -Dcassandra.enable_nodelocal_queries=true.".to_owned());
        body.push("NODE_LOCAL = 11".to_owned());
    }
    let tablets =
        case.tablets.map(|has_them| format!(" AND tablets = {{'enabled': {has_them}}}")).unwrap_or_default();
    let create = format!(
        "CREATE KEYSPACE {} WITH replication = {}{tablets}",
        Script::KEYSPACE,
        python::replication(case)
    );
    body.push(format!("ks = \"{}\"", Script::KEYSPACE));
    body.push("cql.execute(f\"DROP KEYSPACE IF EXISTS {ks}\")".to_owned());
    body.push(format!("cql.execute({})", python::string(&create)));
    body.extend(case.steps.iter().flat_map(|step| statements(step, has_nodes)));
    body.push("print(\"every answer is right\")".to_owned());
    Ok(python::file(remarks, &[], body))
}

fn statements(step: &Step, has_nodes: bool) -> Vec<String> {
    let nodetool = |verb: &str| {
        format!(
            "for host, _, _ in addresses: subprocess.run([\"nodetool\", \"-h\", host, \"{verb}\", ks], check=True)"
        )
    };
    match step {
        Step::Schema(text) => vec![format!("cql.execute({})", python::text(text))],
        Step::Await(text) => vec![format!("await_row(cql, {})", python::text(text))],
        Step::Send(request) if matches!(request.expected, Expected::Refusal) => vec![
            "try:".to_owned(),
            format!("    {}", python::execute(request, has_nodes)),
            "    sys.exit(\"the server took a statement that it must refuse\")".to_owned(),
            format!("except {}:", python::REFUSALS),
            "    pass".to_owned(),
        ],
        Step::Send(request) => python::checked(request, has_nodes),
        Step::Flush => vec![nodetool("flush")],
        Step::Compact => vec![nodetool("flush"), nodetool("compact")],
        Step::Act(Action::Flush(_)) if !has_nodes => vec![nodetool("flush")],
        Step::Act(action) => {
            vec![format!("input({})", python::string(&format!("Do this, and press Enter: {action}")))]
        }
        Step::Wait(seconds) => vec![format!("time.sleep({seconds})")],
    }
}
