"""Three real nodes (RF 3, QUORUM) are killed, paused and restarted in turn under a run.

Then castor must report what is really wrong: a wiped replica, and data that comes back.
Flags that it does not know go to the run under chaos.
"""

import argparse
import contextlib
import json
import pathlib
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time

from cassandra import ConsistencyLevel
from cassandra.cluster import EXEC_PROFILE_DEFAULT, Cluster, ExecutionProfile
from cassandra.policies import WhiteListRoundRobinPolicy

ROOT = pathlib.Path(__file__).parent.parent
sys.path.insert(0, str(ROOT / "scripts"))
from nodes import Node, free_port, run_castor, start_all  # noqa: E402

REPLICATION = "--replication-strategy={'class': 'NetworkTopologyStrategy', 'replication_factor': 3}"
SIMPLE = [f"--schema={ROOT}/tests/data/simple.yaml", "--seed=1", "--partition-count=90"]
KEEP = ROOT / "target" / "chaos-findings"


def say(text):
    print(f"{time.monotonic() - BEGAN:6.0f}s {text}", flush=True)


class Run:
    """A castor in the background."""

    def __init__(self, command, outfile):
        self.outfile, self.lines, self.output = outfile, queue.Queue(), []
        self.process = subprocess.Popen([*command, f"--outfile={outfile}", "--log-format=text"], stdout=subprocess.PIPE, text=True)
        self.reader = threading.Thread(target=self.read, daemon=True)
        self.reader.start()

    def read(self):
        for line in self.process.stdout:
            self.output.append(line)
            if line.startswith(("warning", "checking", "FINDING")):
                say(f"  castor: {line.strip()}")
            self.lines.put((time.monotonic(), line))
        self.lines.put((0, None))

    def says(self, text, after=0):
        """When it said so."""
        while True:
            moment, line = self.lines.get(timeout=180)
            assert line is not None, f"castor ended without saying `{text}`:\n{''.join(self.output)}"
            if text in line and moment >= after:
                return moment

    def await_checking(self):
        """Waits out a quiet spell that has been announced."""
        for _ in range(600):
            news = [line for line in self.output if "could be checked" in line or "has resumed" in line]
            if not news or "has resumed" in news[-1]:
                return
            time.sleep(0.1)
        raise AssertionError(f"with a quorum, nothing is checked:\n{''.join(self.output)}")

    def result(self, status):
        self.process.wait(timeout=900)
        self.reader.join()
        assert self.process.returncode == status, "".join(line for line in self.output if "running:" not in line)
        return json.loads(self.outfile.read_text())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()


def ask(node, *statements, level=ConsistencyLevel.ONE):
    """The rows of the last statement, through the Python driver."""
    host, port = node.settings["ADDRESS"], node.settings["PORT"]
    only = ExecutionProfile(WhiteListRoundRobinPolicy([host]), consistency_level=level, request_timeout=60)
    settings = {"schema_metadata_enabled": False, "execution_profiles": {EXEC_PROFILE_DEFAULT: only}}
    with Cluster([host], port, protocol_version=4, **settings) as cluster:
        session = cluster.connect()
        return [list(session.execute(statement)) for statement in statements][-1]


def eventually(test, failure):
    for _ in range(120):
        if test():
            return
        time.sleep(1)
    raise AssertionError(failure)


def client_requests(node):
    return sum(row.request_count for row in ask(node, "SELECT * FROM system_views.clients"))


def known_issue(node):
    lines = (ROOT / "tests/it/known_issues/replicated-contains-removed.cql").read_text().splitlines()
    rows = ask(node, *[line for line in lines if not line.startswith("--")], level=ConsistencyLevel.QUORUM)
    assert len(rows) == 1, "replicated-contains-removed is gone"


def join(run, node):
    run.says("running:")
    node.start()
    say("a third node has joined")
    eventually(lambda: client_requests(node) > 100, "the new node gets no traffic")


def break_in_turn(run, victim, other, restarts):
    """Takes one node away, and then the quorum. Returns the seconds from its return until checking resumed."""
    victim.stop() if restarts else victim.signal(signal.SIGSTOP)
    say(f"{'killed' if restarts else 'paused'} {victim.address}")
    time.sleep(8)
    run.await_checking()
    lost = time.monotonic()
    other.signal(signal.SIGSTOP)
    run.says("nothing could be checked", after=lost)
    time.sleep(4)
    other.signal(signal.SIGCONT)
    back = time.monotonic()
    delay = run.says("checking has resumed", after=lost) - back
    say(f"paused {other.address} too; checking resumed {delay:.1f} s after it")
    if restarts:
        victim.start()
    else:
        victim.signal(signal.SIGCONT)
    time.sleep(8)
    return delay


def chaos(castor, nodes, scratch, options, extra):
    flags = [f"--schema={ROOT}/tests/data/chaos.yaml", "--cql-features=all", "--materialized-views=false"]
    flags += ["--partition-count=1000", f"--duration={options.seconds}s", "--sweep=all", f"--rate={options.rate}"]
    with Run([*castor, *flags, "--stall-warning=3s", *extra], scratch / "chaos.json") as run:
        end = time.monotonic() + options.seconds
        run.says("running:") if nodes[2].process else join(run, nodes[2])
        delays = []
        while not delays or not options.cut_short and time.monotonic() + 90 < end:
            turn = len(delays)
            delays.append(break_in_turn(run, nodes[turn % 3], nodes[(turn + 1) % 3], restarts=turn % 2 == 0))
        if options.cut_short:
            run.process.terminate()
        result = run.result(0)
    say(f"seed {result['seed']}: {result['result']}, sweep {result['sweep']}")
    say(f"excuses: { {name: row['count'] for name, row in result['excuses'].items()} }")
    say(f"{len(delays)} turns; checking resumed within {max(delays):.1f} s")
    assert result["result"]["rejected_statements"] == 0 and result["result"]["timeouts"] > 0
    if not options.cut_short:
        assert result["sweep"]["share"] == 1 and max(delays) <= 5


def topologies(castor, scratch):
    """Each policy and level, on a healthy cluster."""
    for flags in [
        "--test-host-selection-policy=round-robin --consistency=ALL --read-consistency=ONE",
        "--test-host-selection-policy=host-pool --consistency=TWO --use-server-timestamps",
        "--test-datacenter=datacenter1 --consistency=LOCAL_QUORUM --serial-consistency=LOCAL_SERIAL --use-lwt",
        "--consistency=EACH_QUORUM --read-consistency=THREE",
        "--consistency=ANY --read-consistency=LOCAL_ONE",
    ]:
        result = run_castor([*castor, *SIMPLE, "--ops=60", "--without=short-ttl", *flags.split()], scratch / "run.json")
        assert result["status"] == 0 and result["result"]["validated_rows"] > 0, result["output"]
    say("every policy and level is clean")


def real_faults(castor, nodes, scratch):
    victim, quick = nodes[2], ["--fail-fast", "--async-objects-stabilization-backoff=100ms"]
    wiped = [*castor, *SIMPLE, "--keyspace=wiped", "--ops=200"]
    assert run_castor([*wiped, "--mode=write"], scratch / "run.json")["status"] == 0
    # With no tombstone left and no hint, nothing tells the replica of the deletes that it missed.
    revived = [*castor, *SIMPLE, "--keyspace=revived", "--table-options=gc_grace_seconds=2"]
    revived += ["--cql-features=basic", "--duration=10m", "--rate=200", "--read-concurrency=1"]
    revived += ["--deleted-partitions-time-bucket=" + ",".join(f"{seconds}s" for seconds in range(20, 200, 10))]
    revived += ['--statement-ratios={"mutation": {"delete": 0.5, "delete_subtypes": {"whole_partition": 20}}}']
    with Run(revived, scratch / "revived.json") as run:
        run.says("running:")
        for keyspace in ["wiped", "revived"]:
            victim.flush(keyspace)
        victim.stop()
        for folder in ["data/wiped", "commitlog"]:
            shutil.rmtree(pathlib.Path(victim.settings["DIR"], folder))
        victim.start()
        run.says("FINDING extra rows")
    say("data that came back is reported")
    result = run_castor([*wiped, *quick, "--mode=read", "--read-consistency=ONE"], scratch / "run.json")
    assert result["status"] == 1, result["output"]
    say(f"the wiped replica is reported: {result['result']['errors'][0]['message'].splitlines()[0]}")


def show_logs(nodes):
    for node in nodes:
        log = pathlib.Path(node.settings["DIR"], "log")
        lines = log.read_text().splitlines() if log.exists() else []
        print(f"The errors of {node.address}:", *[line for line in lines if not line.startswith(("\t", "WARNING"))][-20:], sep="\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--castor", default="target/release/castor")
    parser.add_argument("--version", default="5.0.9", choices=["5.0.9", "scylla"], help="ScyllaDB gets the kills and pauses")
    parser.add_argument("--seconds", type=int, default=1200)
    parser.add_argument("--rate", type=int, default=100, help="three nodes on a small machine need room")
    parser.add_argument("--cut-short", action="store_true", help="one turn, and no limit on the time to resume")
    options, extra = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        scratch, ports = pathlib.Path(folder), {"PORT": free_port(), "STORAGE_PORT": free_port()}
        nodes = []
        for number in (1, 2, 3):
            own = {"ADDRESS": f"127.0.0.{number}", "DIR": scratch / f"data{number}", "HEAP": "1g"}
            # Otherwise coordinators shun a replica that has just started, and no read at ONE would meet it.
            own |= {"RACK": f"rack{number}"} if options.version == "scylla" else {"YAML": "dynamic_snitch: false"}
            node = Node(options.version, scratch / f"node{number}", SEEDS="127.0.0.1,127.0.0.2", **own, **ports)
            nodes.append(stack.enter_context(node))
        stack.push(lambda failed, *_: failed and show_logs(nodes))
        castor = [options.castor, f"--test-cluster={nodes[0].address}", REPLICATION, f"--findings={KEEP}"]
        if options.version == "scylla":
            start_all(nodes)
            chaos(castor, nodes, scratch, options, extra)
            topologies(castor, scratch)
            return
        start_all(nodes[:2])
        for node in nodes[:2]:
            eventually(lambda: any(peer.tokens for peer in ask(node, "SELECT * FROM system.peers")), "no cluster forms")
        say("two nodes are up")
        known_issue(nodes[0])
        chaos(castor, nodes, scratch, options, extra)
        topologies(castor, scratch)
        real_faults(castor, nodes, scratch)


if __name__ == "__main__":
    BEGAN = time.monotonic()
    main()
