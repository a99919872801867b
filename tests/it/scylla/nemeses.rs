//! Another client does to the table under test what the nemeses of scylla-cluster-tests do.

use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::sleep;
use std::time::Duration;

use serde_json::{Value, json};

use crate::gemini::SCT;
use crate::proxy::{Fate, Fault, Proxy};
use crate::support::{Background, Castor, Cluster, Node, binary, extra_nodes, wait_until};

const KEYSPACE: &str = "nemeses";
const HOLD: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, Debug)]
enum Nemesis {
    Index,
    ChangeLog,
    Compaction,
    Kill,
}

const ALL: [Nemesis; 4] = [Nemesis::Index, Nemesis::ChangeLog, Nemesis::Compaction, Nemesis::Kill];

struct Meddler {
    cluster: Arc<Cluster>,
    table: String,
}

fn texts(node: &Node, query: &str) -> Vec<String> {
    let rows = node.query_at(1, query).unwrap_or_default();
    rows.into_iter().map(|row| String::from_utf8(row[0].clone().unwrap()).unwrap()).collect()
}

fn three_nodes() -> Arc<Cluster> {
    Cluster::start("scylla", &["--nodes", "3", "--racks", "3", "--breakable"])
}

/// Returns once the run has written something. With an even seed, its table has a CDC log.
fn start(
    castor: &Castor,
    cluster: &Arc<Cluster>,
    hosts: &[String],
    seed: u64,
    flags: &str,
) -> (Background, Meddler) {
    let node = cluster.node(1);
    node.query(&format!("DROP KEYSPACE IF EXISTS {KEYSPACE}"));
    std::os::unix::fs::symlink(binary(), castor.path("gemini")).unwrap();
    let log = if seed.is_multiple_of(2) { "--table-options=\"cdc={'enabled': true}\"" } else { "" };
    let arguments = format!(
        "--test-cluster={} {SCT} --seed={seed} --schema-seed={seed} --keyspace={KEYSPACE} --mode=mixed \
         --concurrency=50 --rate=300 --warmup=0s {log} {flags}",
        hosts.join(",")
    );
    let mut command = Command::new(castor.path("gemini"));
    command.args(shlex::split(&arguments).unwrap()).current_dir(castor.path(""));
    let (mut run, mut table) = (Background::start(castor, command), None);
    run.runs_until(|| {
        let names = texts(
            &node,
            &format!("SELECT table_name FROM system_schema.tables WHERE keyspace_name = '{KEYSPACE}'"),
        );
        table = names.into_iter().find(|name| !name.starts_with("castor_"));
        let first_row = |name| node.query_at(1, &format!("SELECT * FROM {KEYSPACE}.\"{name}\" LIMIT 1"));
        table.as_ref().is_some_and(|name| first_row(name).is_ok_and(|rows| !rows.is_empty()))
    });
    (run, Meddler { cluster: cluster.clone(), table: table.unwrap() })
}

impl Meddler {
    fn name(&self) -> String {
        format!("{KEYSPACE}.\"{}\"", self.table)
    }

    fn alter(&self, option: &str) {
        self.cluster.node(1).query(&format!("ALTER TABLE {} WITH {option}", self.name()));
    }

    fn act(&self, action: Value) {
        let answer = self.cluster.ask(&json!({"do": action, "keyspace": KEYSPACE}));
        assert_eq!(answer["outcome"], "done", "{answer}");
    }

    fn indexes(&self) -> Vec<String> {
        let query =
            format!("SELECT index_name FROM system_schema.indexes WHERE keyspace_name = '{KEYSPACE}'");
        texts(&self.cluster.node(1), &query)
    }

    fn begin(&self, nemesis: Nemesis) {
        let node = self.cluster.node(1);
        match nemesis {
            Nemesis::Index => {
                let regular = format!(
                    "SELECT column_name FROM system_schema.columns WHERE keyspace_name = '{KEYSPACE}' \
                     AND table_name = '{}' AND kind = 'regular' ALLOW FILTERING",
                    self.table
                );
                // Some types take no index. Several indexes make it likelier that a read meets one.
                let create = |column: &&String| {
                    let column = column.replace('"', "\"\"");
                    node.query_at(1, &format!("CREATE INDEX ON {} (\"{column}\")", self.name())).is_ok()
                };
                assert!(texts(&node, &regular).iter().filter(create).take(3).count() > 0);
            }
            Nemesis::ChangeLog => {
                for options in
                    ["false", "true, 'delta': 'keys'", "true, 'preimage': 'full', 'postimage': true"]
                {
                    self.alter(&format!("cdc = {{'enabled': {options}}}"));
                    sleep(HOLD / 3);
                }
            }
            Nemesis::Compaction => {
                self.alter("compaction = {'class': 'TimeWindowCompactionStrategy'}");
                (1..=3).for_each(|node| self.act(json!({"flush": node})));
            }
            Nemesis::Kill => self.act(json!({"kill": 3})),
        }
    }

    fn end(&self, nemesis: Nemesis) {
        match nemesis {
            Nemesis::Index => {
                for index in self.indexes() {
                    self.cluster.node(1).query(&format!("DROP INDEX {KEYSPACE}.\"{index}\""));
                }
            }
            // These stay as they are, and the run's end meets them.
            Nemesis::ChangeLog | Nemesis::Compaction => {}
            Nemesis::Kill => self.act(json!({"start": 3})),
        }
    }
}

/// Returns the table's definition, or `None` if the run was over before the nemeses were, as on a busy machine.
fn bears_each(cluster: &Arc<Cluster>, seed: u64, seconds: u64, replaces_a_node: bool) -> Option<String> {
    let (castor, hosts) = (Castor::new(), [1, 2, 3].map(|number| cluster.node(number).address()));
    let (mut run, meddler) = start(&castor, cluster, &hosts, seed, &format!("--duration={seconds}s"));
    let described = cluster.node(1).query(&format!("DESCRIBE TABLE {}", meddler.name()));
    let definition = String::from_utf8(described[0][3].clone().unwrap()).unwrap();
    assert!(meddler.indexes().is_empty(), "{definition}");
    for nemesis in ALL {
        meddler.begin(nemesis);
        sleep(HOLD);
        if run.has_ended() {
            run.wait().exits(0);
            meddler.end(nemesis);
            return None;
        }
        match nemesis {
            Nemesis::Kill if replaces_a_node => meddler.act(json!({"replace": {"old": 3, "new": 4}})),
            _ => meddler.end(nemesis),
        }
    }
    let ran = run.wait();
    ran.exits(0).says("the index `");
    assert!(ran.output.contains("TimeWindow") || definition.contains("TimeWindow"), "{}", ran.output);
    let result: Value = serde_json::from_str(&castor.read("result.log")).unwrap();
    let count = |excuse: &str| result["excuses"][excuse]["count"].as_u64().unwrap_or(0);
    let (left_out, excused) = (count("foreign_change_avoided"), count("foreign_change"));
    println!("seed {seed}: {} reads, {left_out} left out, {excused} excused", result["result"]["read_ops"]);
    Some(definition)
}

#[test]
#[ignore = "needs ScyllaDB: make test-scylla"]
fn ten_seeds_raise_no_false_alarm() {
    let (_turn, cluster) = (extra_nodes(), three_nodes());
    let first: u64 = std::env::var("CASTOR_FIRST_SEED").map_or(1, |seed| seed.parse().unwrap());
    let mut with_repair_gc = 0;
    for seed in first..first + 10 {
        let is_last = seed == first + 9;
        // The last run must go on while a node is replaced.
        let times = if is_last { [90, 180, 360] } else { [30, 60, 120] };
        let definition = times.into_iter().find_map(|seconds| bears_each(&cluster, seed, seconds, is_last));
        with_repair_gc +=
            usize::from(definition.expect("the nemeses are too slow").contains("'mode': 'repair'"));
    }
    assert!(with_repair_gc >= 5, "only a seed that draws a mode of its own has another");
}

#[test]
#[ignore = "needs ScyllaDB: make test-scylla"]
fn a_lost_write_is_found_during_each() {
    static LOSES: AtomicBool = AtomicBool::new(false);
    let loses = Fault::Request(|call, number| {
        let is_lost = LOSES.load(Relaxed) && number % 20 == 0 && !call.text().starts_with("SELECT");
        if is_lost { Fate::Swallow } else { Fate::Forward }
    });
    let (_turn, cluster) = (extra_nodes(), three_nodes());
    for (seed, nemesis) in (21..).zip(ALL) {
        LOSES.store(false, Relaxed);
        let (castor, proxies) =
            (Castor::new(), [1, 2, 3].map(|number| Proxy::start(&cluster.node(number), loses)));
        let hosts = proxies.each_ref().map(|proxy| proxy.address.clone());
        let (mut run, meddler) =
            start(&castor, &cluster, &hosts, seed, "--duration=4m --max-errors-to-store=1");
        meddler.begin(nemesis);
        sleep(HOLD);
        assert!(!run.has_ended(), "{nemesis:?}: {}", run.wait().output);
        LOSES.store(true, Relaxed);
        wait_until(|| run.has_ended());
        run.wait().exits(1).says("wrong data");
        assert!(proxies.iter().any(|proxy| proxy.fired() > 0));
        meddler.end(nemesis);
    }
}
