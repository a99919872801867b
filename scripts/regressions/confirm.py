"""Runs each script through the Python driver, with its regression off and then on. castor only starts nodes and acts on them."""

import collections
import contextlib
import itertools
import json
import pathlib
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator

import script
import server
from cassandra import ConsistencyLevel, ReadFailure  # type: ignore[import-untyped]
from cassandra.cluster import Cluster, NoHostAvailable  # type: ignore[import-untyped]
from cassandra.policies import FallthroughRetryPolicy  # type: ignore[import-untyped]
from cassandra.query import SimpleStatement, tuple_factory  # type: ignore[import-untyped]
from cassandra.util import SortedSet  # type: ignore[import-untyped]
from catalog import Regression

# The consistency level that keeps a request on its coordinator. The driver has no name for it.
NODE_LOCAL = 0x0B
PATIENCE_SECONDS = 120


def wait_for(what: str, is_done: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not is_done():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {PATIENCE_SECONDS} s for {what}")
        time.sleep(0.05)


def literal(value: object) -> str:
    if isinstance(value, SortedSet):
        return "{" + ", ".join(map(literal, value)) + "}"
    return "null" if value is None else repr(value)


class Nodes:
    def __init__(self, process: "subprocess.Popen[str]", mailbox: pathlib.Path) -> None:
        self.process, self.mailbox = process, mailbox
        members = json.loads(self.next_line())["members"]
        self.hosts: list[str] = [member["address"].split(":")[0] for member in members]
        self.port = int(members[0]["address"].split(":")[1])
        self.keyspaces = (f"ks{number}" for number in itertools.count(1))
        self.keyspace = "system"
        self.is_damaged = False
        self.connect()

    def next_line(self) -> str:
        assert self.process.stdout
        return self.process.stdout.readline() or sys.exit("`castor nodes` has ended")

    def connect(self) -> None:
        cluster = Cluster(self.hosts, port=self.port, protocol_version=4, schema_metadata_enabled=False, connect_timeout=60)
        self.session = cluster.connect(self.keyspace, wait_for_all_pools=True)
        self.session.row_factory, self.session.default_timeout = tuple_factory, PATIENCE_SECONDS

    def close(self) -> None:
        self.session.cluster.shutdown()

    def rows(self, text: str, node: int = 1, level: int = ConsistencyLevel.ONE, page_size: int = 5000) -> list[str]:
        host = next(host for host in self.session.cluster.metadata.all_hosts() if host.address == self.hosts[node - 1])
        statement = SimpleStatement(text, fetch_size=page_size, consistency_level=level, retry_policy=FallthroughRetryPolicy())
        return [", ".join(map(literal, row)) for row in self.session.execute(statement, host=host)]

    def ask(self, request: dict[str, object]) -> None:
        assert self.process.stdin
        print(json.dumps({**request, "keyspace": self.keyspace}), file=self.process.stdin, flush=True)
        answer = json.loads(self.next_line())
        if answer["outcome"] != "done":
            sys.exit(f"{request}: {answer['error']}")

    def act(self, action: script.Action) -> None:
        verbs = action.do if isinstance(action.do, dict) else {}
        if "kill" in verbs:
            self.close()
        self.ask({"do": action.do, "await": action.until})
        if "start" in verbs:
            self.connect()

    def inflict(self, words: str) -> None:
        restarts = words.endswith("start it again")
        if restarts or words.startswith("cut the power"):
            self.close()
        self.ask({"step": words})
        if restarts:
            self.connect()
        if "flip bits" in words:
            self.is_damaged = True

    def send(self, command: script.Command) -> None:
        host = self.hosts[command.node - 1]
        draft, answer = self.mailbox / "draft", self.mailbox / f"{host}.answer"
        draft.write_text(" ".join([command.verb, self.keyspace, *command.arguments]))
        draft.rename(self.mailbox / f"{host}.request")
        wait_for(f"node {command.node} to {command.verb}", answer.exists)
        text = answer.read_text()
        answer.unlink()
        if text != "ok":
            sys.exit(f"{command.verb} on node {command.node}: {text}")

    def switch(self, name: str) -> None:
        (self.mailbox / "switch").write_text(name)
        for node in range(1, len(self.hosts) + 1):
            self.send(script.Command(node, "switch"))

    def has_built_all(self) -> bool:
        own = f"keyspace_name = '{self.keyspace}'"
        wanted = self.rows(f"SELECT index_name FROM system_schema.indexes WHERE {own}")
        wanted += self.rows(f"SELECT view_name FROM system_schema.views WHERE {own}")
        for node in range(1, len(self.hosts) + 1):
            built = self.rows(f"SELECT index_name FROM system.\"IndexInfo\" WHERE table_name = '{self.keyspace}'", node)
            built += self.rows(f"SELECT view_name FROM system.built_views WHERE {own}", node)
            if not set(wanted) <= set(built):
                return False
        return True

    def execute(self, statement: script.Statement) -> list[str]:
        level = NODE_LOCAL if statement.only_on else ConsistencyLevel.name_to_value[statement.consistency]
        text = statement.text.replace("KEYSPACE ks ", f"KEYSPACE {self.keyspace} ")
        rows = self.rows(text, statement.only_on or 1, level, statement.page_size)
        if re.match("CREATE (INDEX|MATERIALIZED VIEW)", text):
            wait_for("an index or a view to be built", self.has_built_all)
        return rows

    def wrong_answers(self, steps: list[script.Step], switch: str) -> list[str]:
        """Runs the steps in a new keyspace. An error is no wrong answer, and ends the program."""
        self.keyspace = next(self.keyspaces)
        replication = f"{{'class': 'SimpleStrategy', 'replication_factor': {len(self.hosts)}}}"
        self.rows(f"CREATE KEYSPACE {self.keyspace} WITH replication = {replication}")
        self.session.set_keyspace(self.keyspace)
        self.switch(switch)
        wrong = []
        for step in steps:
            match step:
                case script.Statement(must_fail=True):
                    with contextlib.suppress(ReadFailure, NoHostAvailable):
                        wrong.append(f"{self.execute(step)} in place of an error")
                case script.Fault():
                    self.inflict(step.words)
                case script.Statement():
                    rows = self.execute(step)
                    if step.expected is not None and rows != step.expected:
                        wrong.append(f"{rows} in place of {step.expected}")
                case script.Wait():
                    time.sleep(step.seconds)
                case script.Action():
                    self.act(step)
                case script.Command():
                    self.send(step)
        if self.is_damaged:
            self.close()
            self.ask({"do": {"mend_disk": 1}})
            self.is_damaged = False
            self.connect()
        self.switch("")
        return wrong


@contextlib.contextmanager
def started(castor: str, build: pathlib.Path, count: int, settings: tuple[str, ...], has_faults: bool) -> Iterator[Nodes]:
    by_name = json.dumps(dict(line.split(": ", 1) for line in settings))
    command = [castor, "nodes", str(build), f"--nodes={count}", f"--settings={by_name}", "--breakable", "--level=warn"]
    command += ["--faulty-disks", "--faulty-clocks"] if has_faults else []
    with tempfile.TemporaryDirectory() as mailbox:
        pathlib.Path(mailbox, "switch").write_text("")
        env = {**server.environment(), "NODE_REGRESSION_MAILBOX": mailbox}
        with subprocess.Popen(command, env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
            nodes = Nodes(process, pathlib.Path(mailbox))
            with contextlib.closing(nodes):
                yield nodes


def confirm_one(nodes: Nodes, regression: Regression, steps: list[script.Step]) -> bool:
    print(f"{regression.name:<36}", end="", flush=True)
    if wrong := nodes.wrong_answers(steps, ""):
        print(f"NOT CONFIRMED: with the switch off, {wrong[0]}")
        return False
    if not (wrong := nodes.wrong_answers(steps, regression.name)):
        print("NOT CONFIRMED: right with the switch on")
        return False
    print("confirmed" if regression.group == "blind" else f"confirmed: {wrong[0]}")
    return True


def confirm(castor: str, build: pathlib.Path, regressions: list[Regression]) -> bool:
    """Scripts that ask for the same cluster share one."""
    by_cluster = collections.defaultdict(list)
    for regression in regressions:
        own = script.read(regression.script)
        by_cluster[own.nodes, own.settings, regression.group == "faults"].append((regression, own.steps))
    confirmed = 0
    for (count, settings, has_faults), scripts in by_cluster.items():
        with started(castor, build, count, settings, has_faults) as nodes:
            confirmed += sum(confirm_one(nodes, regression, steps) for regression, steps in scripts)
    print(f"\n{confirmed} of {len(regressions)} confirmed")
    return confirmed == len(regressions)
