//! A script as statements for cqlsh, with comments for what CQL cannot say.

use super::script::{Event, Script};
use super::topology::{Reader, Topology};
use crate::cql::{Precision, Query, Renderer, Selector, Timestamps, Ttl, Write};
use crate::dialect::{Dialect, NodeId};
use crate::schema::{Change, Replication, ddl};

const HOW_TO_DIVERGE: [&str; 3] = [
    "-- To keep a write on chosen nodes, start Cassandra with -Dcassandra.enable_nodelocal_queries=true,",
    "-- and send it to each of them at the consistency level NODE_LOCAL (11).",
    "-- From cqlsh: disable hints, stop the other nodes, and send it at CONSISTENCY ONE.",
];

impl Script {
    /// Statements for cqlsh, one to a line.
    pub fn to_cql(&self, dialect: &Dialect, tablets: Option<bool>) -> String {
        let keyspace = Script::KEYSPACE;
        let mut table = self.table.clone();
        let replication = match self.topology {
            Some(topology) => Replication::with_factor(
                "NetworkTopologyStrategy",
                topology.replicas_in_each_datacenter().into(),
            ),
            None => Replication::default(),
        };
        let (replication, tablets) = dialect.keyspace(&replication, tablets);
        let mut lines = self.needs_in_words();
        lines.extend([ddl::drop_keyspace(keyspace), ddl::create_keyspace(keyspace, &replication, tablets)]);
        lines.extend(ddl::create_all(keyspace, &[dialect.table(&table)]));
        let timestamps = self.timestamps(dialect);
        if self.needs_timestamps() && dialect.change_log(&table).is_some() {
            lines.push("-- with CDC, first move all timestamps by one amount to the present".to_owned());
        }
        let scylla_clauses = dialect.abilities().has_request_clauses;
        let (mut roster, mut level) = (self.roster(), None);
        let mut page_size = Query::DEFAULT_PAGE_SIZE;
        for event in &self.events {
            let renderer = Renderer { timestamps, scylla_clauses, ..Renderer::literal(keyspace, &table) };
            match event {
                Event::Write(write) => {
                    if !write.only_on.is_empty() {
                        lines.push(format!("-- only on {}", listed(&write.only_on)));
                    } else if let Some(topology) = &self.topology {
                        lines.extend(set_level(&mut level, topology.write_level(&roster), topology));
                    }
                    lines.extend(write.framing.in_words().map(|words| format!("-- {words}")));
                    lines.push(renderer.write(write).text);
                }
                Event::Forbidden(forbidden) => {
                    if let Some(broken) = forbidden.render(renderer) {
                        let statement = broken.joined();
                        lines.push(format!("-- must be refused: {}", forbidden.rule.name));
                        lines.extend(statement.values.iter().map(|bound| format!("-- bind {bound}")));
                        lines.push(statement.text);
                    }
                }
                Event::Action(action) => {
                    lines.push(format!("-- {action}"));
                    // The script has been checked, and one that has not is still worth showing.
                    let _ = roster.apply(action);
                }
                Event::Wait(seconds) => lines.push(format!("-- wait {seconds} seconds")),
                Event::Read => {
                    lines.extend(self.early_query(&table).map(|query| renderer.query(&query).text))
                }
                Event::Ask(query, reader) => {
                    lines.extend(self.before_query(query, *reader, &mut level, &mut page_size));
                    lines.push(renderer.query(query).text);
                }
                Event::Flush => lines.push(format!("-- nodetool flush {keyspace}")),
                Event::Compact => lines.push(format!("-- nodetool compact {keyspace}")),
                Event::Change(change) => {
                    lines.extend(dialect.change(keyspace, &table, change));
                    if matches!(change, Change::CreateIndex(_) | Change::CreateView(_)) {
                        lines.push("-- wait until it is built".to_owned());
                    }
                    change.apply(&mut table);
                }
            }
        }
        if let Some(query) = &self.query {
            lines.extend(
                self.writes()
                    .any(Write::expires_soon)
                    .then(|| format!("-- wait {} seconds", Ttl::LONGEST_SHORT + 1)),
            );
            lines.extend(self.before_query(query, self.reader(), &mut level, &mut page_size));
            lines.push(Renderer { scylla_clauses, ..Renderer::literal(keyspace, &table) }.query(query).text);
        }
        lines
            .iter()
            .map(|line| format!("{line}{}\n", if line.starts_with("--") { "" } else { ";" }))
            .collect()
    }

    /// The comments that say how to ask it. The level and the page size hold until they are set again.
    fn before_query(
        &self,
        query: &Query,
        reader: Reader,
        level: &mut Option<&'static str>,
        page_size: &mut usize,
    ) -> Vec<String> {
        let mut lines = Vec::new();
        match (reader, &self.topology) {
            (_, None) => {}
            (Reader::Only(node), _) => lines.push(format!("-- only on {node}")),
            (reader, Some(topology)) => {
                lines.extend(set_level(level, topology.read_level(), topology));
                if let Reader::Through(node) = reader {
                    lines.push(format!("-- through {node}"));
                }
            }
        }
        if std::mem::replace(page_size, query.page_size) != query.page_size {
            lines.push(match query.page_size {
                Query::ONE_PAGE => "-- PAGING OFF".to_owned(),
                size => format!("-- PAGING {size}"),
            });
        }
        lines.extend(query.framing.in_words().map(|words| format!("-- {words}")));
        lines
    }

    fn needs_in_words(&self) -> Vec<String> {
        let mut lines = Vec::new();
        if let Some(Topology { nodes: nodes @ 2.., racks, datacenters, .. }) = self.topology {
            let places = if datacenters.is_one() {
                String::new()
            } else {
                format!(", and those to {} datacenters", datacenters.count())
            };
            lines.push(format!("-- cluster: {nodes} nodes, dealt in turn to {racks} racks{places}"));
        }
        if self.diverges() {
            lines.extend(HOW_TO_DIVERGE.map(str::to_owned));
        }
        lines
    }

    /// For statements as text, which carry a timestamp only if they must.
    pub fn timestamps(&self, dialect: &Dialect) -> Timestamps {
        if self.needs_timestamps() {
            Timestamps::Always(if self.has_fixed_timestamps() { 0 } else { dialect.script_epoch() })
        } else {
            Timestamps::Never
        }
    }

    /// Whether the order of the statements alone would give another result.
    fn needs_timestamps(&self) -> bool {
        let mutations = || self.writes().flat_map(|write| &write.mutations);
        let table = self.final_table();
        let is_timed = |selector: &Selector| selector.precision(&table) == Precision::WriteTime;
        let rises = self.writes().map(Write::at).is_sorted_by(|a, b| a < b);
        let can_be_dated = !self.table.has_counters() && !self.writes().any(Write::is_conditional);
        let is_read = self.query.iter().flat_map(|query| &query.selectors).any(is_timed);
        can_be_dated
            && (!rises || self.diverges() || is_read || mutations().any(|mutation| mutation.using_timestamp))
    }
}

fn set_level(level: &mut Option<&'static str>, name: &'static str, topology: &Topology) -> Option<String> {
    let is_new = topology.replicas > 1 && level.replace(name) != Some(name);
    is_new.then(|| format!("-- CONSISTENCY {name}"))
}

fn listed(nodes: &[u8]) -> String {
    nodes.iter().map(|&node| NodeId(node).to_string()).collect::<Vec<_>>().join(" and ")
}
