"""Shows, through the Python driver, the known issues that take more than a list of statements.

Usage: outside_cluster.py CASTOR ISSUE. castor only starts the nodes, and acts on them as nodetool would.
It prints what went wrong on the server, or fails if nothing did.
"""

import json
import os
import pathlib
import random
import socket
import struct
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from cassandra import ConsistencyLevel, DriverException
from cassandra.cluster import Cluster
from cassandra.concurrent import execute_concurrent_with_args
from cassandra.policies import FallthroughRetryPolicy
from cassandra.protocol import ServerError
from cassandra.query import SimpleStatement, tuple_factory

UNSET = object()


def ints(*numbers: int) -> bytes:
    return struct.pack(f">{len(numbers)}i", *numbers)


class Nodes:
    def __init__(self, process):
        self.process, self.log = process, []
        self.greeting = json.loads(process.stdout.readline())
        self.port = int(self.greeting["members"][0]["address"].split(":")[1])
        self.connect()
        count = len(self.greeting["members"])
        self.run(f"CREATE KEYSPACE k WITH replication = {{'class': 'NetworkTopologyStrategy', 'replication_factor': {count}}}")

    def connect(self):
        cluster = Cluster(["127.0.0.1"], port=self.port, protocol_version=4, schema_metadata_enabled=False)
        self.session = cluster.connect(wait_for_all_pools=True)
        self.session.row_factory, self.session.default_timeout = tuple_factory, 60

    def run(self, text, through=None, level=ConsistencyLevel.QUORUM, page_size=None, paging_state=None):
        hosts = [host for host in self.session.cluster.metadata.all_hosts() if host.address == f"127.0.0.{through}"]
        statement = SimpleStatement(text, fetch_size=page_size, consistency_level=level, retry_policy=FallthroughRetryPolicy())
        return self.session.execute(statement, host=hosts[0] if through else None, paging_state=paging_state)

    def bind(self, text, values, names=None):
        """Sends values that the driver would not: any bytes, `UNSET`, and by name. Returns the error's code, if any."""

        def string(own):
            return struct.pack(">H", len(own)) + own.encode()

        def exchange(opcode, body):
            connection.sendall(struct.pack(">BBhBi", 4, 0, 1, opcode, len(body)) + body)
            *_, opcode, length = struct.unpack(">BBhBi", answers.read(9))
            body = answers.read(length)
            return struct.unpack(">i", body[:4])[0] if opcode == 0 else None

        cells = [struct.pack(">i", -2) if own is UNSET else struct.pack(">i", len(own)) + own for own in values]
        cells = [string(name) + cell for name, cell in zip(names, cells)] if names else cells
        options = struct.pack(">HBH", ConsistencyLevel.ONE, 0x41 if names else 0x01, len(cells)) + b"".join(cells)
        with socket.create_connection(("127.0.0.1", self.port)) as connection, connection.makefile("rb") as answers:
            exchange(1, struct.pack(">H", 1) + string("CQL_VERSION") + string("3.0.0"))
            return exchange(7, struct.pack(">i", len(text)) + text.encode() + options)

    def ask(self, action=None, until=None):
        """A request of `castor nodes`. What the nodes have logged since the last one is kept."""
        self.process.stdin.write(json.dumps({"do": action, "keyspace": "k", "await": until}) + "\n")
        self.process.stdin.flush()
        answer = json.loads(self.process.stdout.readline())
        self.log += ["\n".join(event["lines"]) for event in answer["events"]]
        return answer

    def do(self, action, until=None):
        answer = self.ask(action, until)
        assert answer["outcome"] == "done", answer

    def logged(self, *words):
        self.ask()
        return next((entry for entry in self.log if all(word in entry for word in words)), None)

    def jcmd(self, command):
        """What the command prints, for all the nodes."""
        outputs = []
        for line in subprocess.check_output(["ps", "-ww", "-eo", "pid,args"], text=True).splitlines():
            pid, program, *_ = line.split()
            if program.endswith("/java") and self.greeting["folder"] in line:
                outputs.append(subprocess.check_output([pathlib.Path(program).with_name("jcmd"), pid, command], text=True))
        return "".join(outputs)

    def collect_garbage(self):
        """A leak is noticed when the garbage collector finds it."""
        self.jcmd("GC.run")

    def await_index(self):
        numbers = range(1, len(self.greeting["members"]) + 1)
        built = "SELECT * FROM system.\"IndexInfo\" WHERE table_name = 'k'"
        within(60, lambda: all(self.run(built, number, ConsistencyLevel.ONE).one() for number in numbers))


@contextmanager
def nodes(server: str, count: int, *flags: str) -> Iterator[Nodes]:
    command = [sys.argv[1], "nodes", server, f"--nodes={count}", f"--racks={count}", "--breakable", *flags]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        yield Nodes(process)


def within(seconds: float, attempt: Callable[[], object]) -> object:
    """The first result that is true."""
    deadline = time.monotonic() + seconds
    while not (result := attempt()):
        assert time.monotonic() < deadline, f"nothing was seen in {seconds} s"
    return result


@contextmanager
def repeating(work: Callable[[], object]) -> Iterator[None]:
    is_over = threading.Event()

    def repeat():
        while not is_over.is_set():
            work()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()


def upgrade_index_paging():
    with nodes("4.1.10", 2) as cluster:
        cluster.run("CREATE TABLE k.t (p int, c int, v int, PRIMARY KEY (p, c))")
        cluster.run("CREATE INDEX ON k.t (v)")
        cluster.await_index()
        for c in [1, 2]:
            cluster.run(f"INSERT INTO k.t (p, c, v) VALUES (1, {c}, 7)")
        cluster.do({"upgrade": {"node": 1, "version": "5.0.9"}}, "agreement")
        cluster.connect()
        query = "SELECT c FROM k.t WHERE p = 1 AND v = 7"
        state = cluster.run(query, through=1, page_size=1).paging_state
        assert cluster.run(query, through=1, page_size=1, paging_state=state).one() == (2,)
        try:
            cluster.run(query, through=2, page_size=1, paging_state=state)
        except ServerError as error:
            return "NullPointerException" in str(error) and error


def upgrade_cache_save():
    with nodes("5.0.9", 2, "--yaml=key_cache_save_period: 2s") as cluster:
        cluster.do({"upgrade": {"node": 1, "version": "6.0-alpha2"}}, "agreement")
        return within(60, lambda: time.sleep(1) or cluster.logged("schemaVersion", "saveCache"))


def compressed_hints_close():
    with nodes("6.0-alpha2", 2, "--yaml=hints_compression: {class_name: LZ4Compressor}") as cluster:
        cluster.run("CREATE TABLE k.t (p int PRIMARY KEY, v text)")
        cluster.do({"cut": 2}, {"seen_down": 2})
        cluster.run(f"INSERT INTO k.t (p, v) VALUES (1, '{'x' * 100_000}')", 1, ConsistencyLevel.ONE)
        cluster.do({"heal": 2}, "agreement")
        cluster.do("deliver_hints")
        assert cluster.logged("Cannot clean a buffer", "CompressedChecksummedDataInput.close")
        return within(60, lambda: cluster.collect_garbage() or cluster.logged("LEAK DETECTED", "/hints/"))


def direct_compaction_bti():
    settings = ["sstable: {selected_format: bti}", "storage_compatibility_mode: NONE", "disk_access_mode: standard"]
    settings.append("compaction_read_disk_access_mode: direct")
    with nodes("6.0-alpha2", 1, *(f"--yaml={setting}" for setting in settings)) as cluster:
        cluster.run("CREATE TABLE k.t (p int PRIMARY KEY, v int) WITH gc_grace_seconds = 0")
        for key in range(1, 6):
            cluster.run(f"INSERT INTO k.t (p, v) VALUES ({key}, 1)")
        cluster.do({"flush": 1})
        # Of the five, it has the highest token.
        cluster.run("DELETE FROM k.t WHERE p = 3")
        cluster.do({"flush": 1})
        time.sleep(2)
        assert cluster.ask({"compact": 1})["outcome"] == "failed"
        return within(30, lambda: cluster.logged("newLimit < 0", "ThreadLocalReadAheadBuffer.fill"))


def drop_snapshot_deadlock():
    with nodes("6.0-alpha2", 1, "--yaml=metadata_snapshot_frequency: 5") as cluster:
        cluster.session.default_timeout = 10

        def change(name):
            with suppress(DriverException):
                cluster.run(f"CREATE TABLE IF NOT EXISTS k.{name} (p int PRIMARY KEY)")
                cluster.run(f"DROP TABLE k.{name}")

        def deadlock():
            # Each of the two threads waits for the other, so the same stacks come again.
            waits = ["LogTransaction.waitForDeletions", "ClusterMetadataService.triggerSnapshot"]
            is_stuck = all(time.sleep(3) or all(wait in cluster.jcmd("Thread.print") for wait in waits) for _ in range(3))
            return is_stuck and f"{waits[0]} and {waits[1]} wait for each other"

        with repeating(lambda: change("a")), repeating(lambda: change("b")), repeating(lambda: change("c")):
            return within(180, deadlock)


def counter_leader_epoch():
    with nodes("6.0-alpha2", 2) as cluster:
        cluster.run("CREATE TABLE k.t (p int PRIMARY KEY, n counter)")
        cluster.run("CREATE TABLE k.other (p int PRIMARY KEY)")
        outcomes = []

        def count():
            try:
                cluster.run("UPDATE k.t SET n = n + 1 WHERE p = 1", 1)
                outcomes.append("")
            except ServerError as error:
                outcomes.append(str(error))

        def alter():
            cluster.run(f"ALTER TABLE k.other WITH comment = '{random.random()}'")
            return next((error for error in outcomes if "the ring has changed" in error), None)

        with repeating(count), repeating(count), repeating(count):
            error = within(120, alter)
        assert cluster.run("SELECT n FROM k.t").one() == (len(outcomes),)
        return error


def dropped_view_compaction():
    with nodes("5.0.9", 1) as cluster:
        cluster.run("CREATE TABLE k.t (p int PRIMARY KEY, v int)")
        cluster.run("INSERT INTO k.t (p, v) VALUES (1, 1)")

        def churn():
            key = "WHERE p IS NOT NULL AND v IS NOT NULL PRIMARY KEY (v, p)"
            cluster.run(f"CREATE MATERIALIZED VIEW k.by_v AS SELECT * FROM k.t {key}")
            cluster.run("INSERT INTO k.t (p, v) VALUES (1, 1)")
            time.sleep(0.1)
            cluster.run("DROP MATERIALIZED VIEW k.by_v")

        def compact():
            error = cluster.ask({"compact": 1})["error"] or ""
            return "ViewManager.getByName" in error and error

        with repeating(churn):
            return within(120, compact)


def response_buffer_leak():
    def frame(opcode, body):
        return struct.pack(">BBhBi", 4, 0, 0, opcode, len(body)) + body

    text = b"SELECT key FROM system.local"
    startup = frame(0x01, b"\0\x01\0\x0bCQL_VERSION\0\x053.0.0")
    query = frame(0x07, struct.pack(">i", len(text)) + text + b"\0\x01\0")
    with nodes("5.0.9", 1) as cluster:

        def hang_up_on_answers():
            # The driver has no way to do this. Netty watches one buffer in 128.
            for _ in range(20):
                with socket.create_connection(("127.0.0.1", cluster.port)) as client:
                    client.sendall(startup)
                    client.recv(9)
                    client.sendall(query * 200)
            cluster.collect_garbage()
            return cluster.logged("LEAK: ByteBuf.release()", "transport.Message.encode", "PreV5Handlers")

        return within(120, hang_up_on_answers)


def replaced_batchlog_endpoint():
    with nodes("5.0.9", 3) as cluster:
        cluster.run("CREATE TABLE k.t (p int PRIMARY KEY)")

        def write_batches():
            # One of them must come between the node's two changes to its ring.
            batch = "BEGIN BATCH INSERT INTO k.t (p) VALUES (1); INSERT INTO k.t (p) VALUES (2); APPLY BATCH"
            for through in [1, 2]:
                with suppress(DriverException):
                    cluster.run(batch, through)

        cluster.do({"kill": 3}, {"seen_down": 3})
        with repeating(write_batches), repeating(write_batches), repeating(write_batches):
            cluster.do({"replace": {"old": 3, "new": 4}})
        return within(120, lambda: write_batches() or time.sleep(1) or cluster.logged("Unknown endpoint", "Batchlog"))


def sai_double_reference():
    with nodes("5.0.9", 1) as cluster:
        cluster.run("CREATE TABLE k.t (p int PRIMARY KEY, s set<int>)")
        cluster.run("CREATE INDEX ON k.t (s) USING 'sai'")
        cluster.await_index()

        def leak_after(condition):
            cluster.run("INSERT INTO k.t (p, s) VALUES (1, {1, 2})")
            cluster.do({"flush": 1})
            cluster.run(f"SELECT p FROM k.t WHERE {condition}")
            cluster.do({"compact": 1})
            cluster.collect_garbage()
            time.sleep(1)
            return cluster.logged("LEAK DETECTED", "-SAI")

        assert not any(leak_after("s CONTAINS 1") for _ in range(3))
        return within(20, lambda: leak_after("s CONTAINS 1 AND s CONTAINS 2"))


def scylla_replicated_page_repeat():
    with nodes("scylla", 3) as cluster:
        # Every replica is asked, as some are at any setting when another is slow.
        cluster.run("CREATE TABLE k.t (p int, c int, PRIMARY KEY (p, c)) WITH speculative_retry = 'ALWAYS'")
        for c in range(0, 20, 2):
            cluster.run(f"INSERT INTO k.t (p, c) VALUES (1, {c})")

        def write():
            for verb in ["INSERT INTO k.t (p, c) VALUES (1, %d)", "DELETE FROM k.t WHERE p = 1 AND c = %d"]:
                for c in range(1, 20, 2):
                    cluster.run(verb % c)

        def read():
            rows = [c for (c,) in cluster.run("SELECT c FROM k.t WHERE p = 1", page_size=2)]
            return len(set(rows)) < len(rows) and f"a row came twice: {rows}"

        with repeating(write), repeating(write):
            return within(180, read)


def scylla_stale_reader():
    with nodes("scylla", 1) as cluster:
        cluster.run("CREATE TABLE k.t (p int, c int, PRIMARY KEY (p, c))")
        for c in [1, 2, 3]:
            cluster.run(f"INSERT INTO k.t (p, c) VALUES (1, {c})")

        def rows_after_the_third(bound):
            def page(state):
                return cluster.run(f"SELECT c FROM k.t WHERE p = 1 AND c <= {bound}", page_size=1, paging_state=state)

            after_first = page(None).paging_state
            after_third = page(page(after_first).paging_state).paging_state
            # It leaves the node's reader behind, as on a replica that has sat out a page.
            page(after_first)
            return page(after_third).current_rows

        assert rows_after_the_third(4) == []
        rows = rows_after_the_third(3)
        return rows and f"a row came twice: {rows}"


def scylla_repaired_staging():
    with nodes("scylla", 2) as cluster:
        cluster.run("CREATE TABLE k.t (p int PRIMARY KEY, v int) WITH tablets = {'min_tablet_count': 2, 'max_tablet_count': 2}")
        cluster.run("CREATE INDEX ON k.t (v)")
        built = "SELECT status FROM system.view_build_status_v2"
        within(60, lambda: list(cluster.run(built, level=ConsistencyLevel.ONE)) == [("SUCCESS",)] * 2)
        cluster.do({"hints": False})
        cluster.do({"cut": 2}, {"seen_down": 2})
        for p in range(500):
            cluster.run(f"INSERT INTO k.t (p, v) VALUES ({p}, {p})", through=1, level=ConsistencyLevel.ONE)
        cluster.do({"heal": 2}, "agreement")
        cluster.do({"repair": {"node": 1, "kind": "incremental"}})
        cluster.run("ALTER TABLE k.t WITH tablets = {'min_tablet_count': 4, 'max_tablet_count': 4}")
        time.sleep(30)
        tablets = cluster.run("SELECT table_name FROM system.tablets", level=ConsistencyLevel.ONE)
        staged = list(pathlib.Path(cluster.greeting["folder"]).glob("node2/**/staging/*-Data.db"))
        return list(tablets).count(("t",)) == 2 and staged and f"no split, and {len(staged)} SSTables in staging"


def scylla_named_unset():
    with nodes("scylla", 1) as cluster:
        cluster.run("CREATE TABLE k.t (p int PRIMARY KEY, a int, b int)")
        cluster.run("INSERT INTO k.t (p, a, b) VALUES (1, 1, 1)")
        assert cluster.bind("UPDATE k.t SET a = :a, b = :b WHERE p = 1", [UNSET, ints(2)], ["b", "a"]) is None
        row = cluster.run("SELECT a, b FROM k.t").one()
        return row != (2, 1) and f"{row}, where (2, 1) is right"


def vector_index_writers():
    with nodes("5.0.9", 1, f"--yaml=concurrent_writes: {4 * os.cpu_count() + 32}") as cluster:
        cluster.run("CREATE TABLE k.t (p int PRIMARY KEY, v vector<float, 2>)")
        cluster.run("CREATE INDEX ON k.t (v) USING 'sai'")
        insert = cluster.session.prepare("INSERT INTO k.t (p, v) VALUES (?, ?)")

        def write_side_by_side():
            rows = [(random.getrandbits(31), [random.random(), 1]) for _ in range(2000)]
            execute_concurrent_with_args(cluster.session, insert, rows, concurrency=500, raise_on_first_error=False)
            return cluster.logged("outstanding pooled objects")

        return within(60, write_side_by_side)


def scylla_index_stale_paging():
    with nodes("scylla", 1) as cluster:
        cluster.run("CREATE TABLE k.t (p int, c int, v int, PRIMARY KEY (p, c))")
        cluster.run("CREATE INDEX by_v ON k.t (v)")
        cluster.run("ALTER MATERIALIZED VIEW k.by_v_index WITH synchronous_updates = true")
        for key in range(3):
            cluster.run(f"INSERT INTO k.t (p, c, v) VALUES ({key}, 1, 1)")
        search = cluster.session.prepare("SELECT p FROM k.t WHERE v = 1")

        def says_there_is_more(page_size):
            statement = search.bind([])
            statement.fetch_size = page_size
            return cluster.session.execute(statement).has_more_pages

        return [says_there_is_more(size) for size in [None, 1, None]] == [False, True, True] and "a page after the last"


def chosen_compaction_race():
    with nodes("5.0.9", 1) as cluster:
        options = "{'class': 'SizeTieredCompactionStrategy', 'min_threshold': 2}"
        cluster.run(f"CREATE TABLE k.t (p int PRIMARY KEY, v blob) WITH compaction = {options}")
        insert = cluster.session.prepare("INSERT INTO k.t (p, v) VALUES (?, ?)")

        def compact_beside_the_server():
            rows = [(random.getrandbits(31), random.randbytes(20_000)) for _ in range(100)]
            execute_concurrent_with_args(cluster.session, insert, rows)
            cluster.do({"flush": 1})
            cluster.ask({"compact_some": {"node": 1, "chosen": 3}})
            return cluster.logged("NullPointerException", "CompactionTasks.close")

        return within(60, compact_beside_the_server)


def row_cache_race():
    with nodes(os.environ.get("CASTOR_SERVER", "5.0.9"), 1, "--yaml=row_cache_size: 16MiB") as cluster:
        cluster.run("CREATE TABLE k.t (p int, c int, v int, PRIMARY KEY (p, c)) WITH caching = {'rows_per_partition': 'ALL'}")
        write = cluster.session.prepare("UPDATE k.t SET v = ? WHERE p = 1 AND c = ?")
        read = cluster.session.prepare("SELECT v FROM k.t WHERE p = 1 LIMIT 1")
        # A long partition keeps the read that fills the cache busy.
        execute_concurrent_with_args(cluster.session, write, [(0, c) for c in range(40_000)])

        def write_beside_a_read():
            value = random.getrandbits(31)
            cluster.session.execute(write, [0, 0])
            filling = cluster.session.execute_async(read)
            time.sleep(random.random() / 200)
            cluster.session.execute(write, [value, 0])
            filling.result()
            seen = cluster.session.execute(read).one()[0]
            return seen != value and f"a stale row: {seen}, where {value} is right"

        return within(60, write_beside_a_read)


def mask_hash_race():
    with nodes("5.0.9", 1) as cluster:
        cluster.run("CREATE TABLE k.t (p int PRIMARY KEY, v blob)")
        cluster.session.execute("INSERT INTO k.t (p, v) VALUES (1, %s)", [bytes(300_000)])
        query = cluster.session.prepare("SELECT mask_hash(v) FROM k.t WHERE p = 1")
        right = cluster.session.execute(query).one()

        def hash_at_once():
            answers = execute_concurrent_with_args(cluster.session, query, [()] * 50, raise_on_first_error=False)
            return any(is_answered and rows.one() != right for is_answered, rows in answers) and "a wrong hash"

        return within(60, hash_at_once)


def cache_save_dropped_index():
    with nodes(os.environ.get("CASTOR_SERVER", "6.0-alpha2"), 1) as cluster:
        cluster.run("CREATE TABLE k.t (p int PRIMARY KEY, v int)")
        insert = cluster.session.prepare("INSERT INTO k.t (p, v) VALUES (?, ?)")
        execute_concurrent_with_args(cluster.session, insert, [(p, p) for p in range(300)])
        cluster.do({"flush": 1})

        def use_and_drop_an_index():
            cluster.run("CREATE INDEX i ON k.t (v)")
            cluster.await_index()
            for value in range(100):
                cluster.run(f"SELECT * FROM k.t WHERE v = {value}")
            cluster.run("DROP INDEX k.i")
            return next((entry for entry in cluster.log if "getIndexByName" in entry), None)

        with repeating(lambda: cluster.ask({"save_caches": 1})):
            return within(60, use_and_drop_an_index)


SCENARIOS = [
    row_cache_race,
    mask_hash_race,
    cache_save_dropped_index,
    chosen_compaction_race,
    scylla_index_stale_paging,
    vector_index_writers,
    scylla_named_unset,
    upgrade_index_paging,
    dropped_view_compaction,
    response_buffer_leak,
    replaced_batchlog_endpoint,
    upgrade_cache_save,
    compressed_hints_close,
    counter_leader_epoch,
    direct_compaction_bti,
    drop_snapshot_deadlock,
    sai_double_reference,
    scylla_replicated_page_repeat,
    scylla_stale_reader,
    scylla_repaired_staging,
]

if __name__ == "__main__":
    seen = {scenario.__name__.replace("_", "-"): scenario for scenario in SCENARIOS}[sys.argv[2]]()
    assert seen, "the server did nothing wrong"
    print(seen)
