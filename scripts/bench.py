"""Measures castor, the bare driver and Gemini in turn on the same two warm nodes, and prints ratios.

An operation here is one statement, sent to both nodes, or to one with the model alone. CPU and memory are the whole client process's.
"""

import argparse
import dataclasses
import json
import os
import pathlib
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from typing import Any

from cassandra.cluster import Cluster
from launcher import LocalCluster, free_port, start_all

SCHEMA = pathlib.Path(__file__).resolve().parent.parent / "schemas" / "bench.json"
PARTS = ["cost", "memory", "growth", "generator"]


@dataclasses.dataclass
class Sample:
    launched: float
    wall: float
    cpu: float
    megabytes: float
    result: dict[str, Any]

    def operations(self) -> int:
        return int(self.result["write_ops"] + self.result["read_ops"])

    def micros(self) -> float:
        return 1e6 * self.cpu / self.operations()

    def rows_per_cpu_second(self) -> float:
        return float(self.result["validated_rows"] / self.cpu)

    def rows_per_read(self) -> float:
        return float(self.result["validated_rows"] / max(1, self.result["read_ops"]))


def spread(numbers: Iterable[float], digits: int = 1) -> str:
    ordered = sorted(numbers)
    return f"{statistics.median(ordered):,.{digits}f} ({ordered[0]:,.{digits}f} to {ordered[-1]:,.{digits}f})"


class Bench:
    def __init__(self, options: argparse.Namespace, scratch: pathlib.Path, nodes: list[LocalCluster]) -> None:
        self.options, self.scratch, self.nodes = options, scratch, nodes
        self.outfile = scratch / "result.json"
        # Gemini sends the file's replication as it is, and ScyllaDB's tablets refuse SimpleStrategy.
        self.schema = scratch / "schema.json"
        self.schema.write_text(SCHEMA.read_text().replace("SimpleStrategy", "NetworkTopologyStrategy"))

    def measure(self, command: list[str], has_outfile: bool) -> Sample:
        log, usage = self.scratch / "log", self.scratch / "usage"
        # GNU time is small. A child of this process would count Python's own memory as its peak.
        timed = ["/usr/bin/time", "-f", "%U %S %M", "-o", str(usage), *command]
        with log.open("w") as output:
            launched = time.time()
            status = subprocess.run(timed, stdout=output, stderr=output, cwd=self.scratch, check=False).returncode
        wall = time.time() - launched
        if status:
            sys.exit(f"{command[0]} ended with {status}:\n{log.read_text()[-3000:]}")
        user, system, kilobytes = map(float, usage.read_text().split())
        result = json.loads((self.outfile if has_outfile else log).read_text())["result"]
        return Sample(launched, wall, user + system, kilobytes / 1024, result)

    def run(self, tool: str, seconds: int, partitions: int = 10_000, loops: int = 32, schema: pathlib.Path | None = None) -> Sample:
        test, oracle = (node.address for node in self.nodes)
        if tool == "bare driver":
            flags = [test, oracle, f"--loops={2 * loops}", f"--duration={seconds}s"]
            return self.measure([self.options.castor, "measure", "driver", *flags], False)
        flags = [f"--test-cluster={test}", f"--schema={schema or self.schema}", "--drop-schema=true"]
        flags += [] if tool == "castor model" else [f"--oracle-cluster={oracle}"]
        flags += ["--cql-features=basic", f"--concurrency={loops}", f"--partition-count={partitions}"]
        flags += [f"--duration={seconds}s", f"--outfile={self.outfile}"]
        self.outfile.write_text("")
        if tool == "Gemini":
            own = [self.options.gemini, f"--bind=127.0.0.1:{free_port()}", "--profiling-port=0"]
        else:
            # Gemini has no sweep, and its reads are not counted as operations.
            own = [self.options.castor, f"--oracle={tool.split()[1]}", "--sweep=none"]
        return self.measure([*own, *flags], True)

    def tools(self, *others: str) -> list[str]:
        return [*(["Gemini"] if self.options.gemini else []), *others]

    def cost(self) -> None:
        tools = self.tools("castor cluster", "castor both", "castor model", "bare driver")
        rounds = [{tool: self.run(tool, self.options.seconds) for tool in tools} for _ in range(self.options.rounds)]
        print(f"\nCost: 10,000 partitions; median (least to most) of {len(rounds)} rounds of {self.options.seconds} s")
        for tool in tools:
            own = [turn[tool] for turn in rounds]
            print(f"  {tool}")
            print(f"    CPU for one operation, µs    {spread(sample.micros() for sample in own)}")
            print(f"    rows for each CPU second     {spread((sample.rows_per_cpu_second() for sample in own), 0)}")
            print(f"    rows for each read           {spread((sample.rows_per_read() for sample in own), 2)}")
            print(f"    operations a second          {spread((sample.operations() / sample.wall for sample in own), 0)}")
            if tool.startswith("castor"):
                floor = spread((turn[tool].micros() / turn["bare driver"].micros() for turn in rounds), 2)
                print(f"    CPU, times the bare driver's {floor}")
            if tool != "Gemini" and self.options.gemini:
                pairs = [(turn["Gemini"], turn[tool]) for turn in rounds]
                print(f"    CPU, times below Gemini's    {spread(theirs.micros() / ours.micros() for theirs, ours in pairs)}")
                rows = spread(ours.rows_per_cpu_second() / theirs.rows_per_cpu_second() for theirs, ours in pairs)
                print(f"    rows, times Gemini's         {rows}")

    def first_write(self) -> float:
        """Both tools date their writes by the clock, so the oldest cell that is left bounds the first statement."""
        with Cluster(["127.0.0.1"], int(self.nodes[0].address.split(":")[1]), protocol_version=4) as cluster:
            oldest = cluster.connect().execute("SELECT min(writetime(col2)) FROM bench.events", timeout=300)
            return float(oldest.one()[0] / 1e6)

    def memory(self) -> None:
        print("\nMemory and start: 5,000,000 partitions, 60 s")
        for tool in self.tools("castor both"):
            sample = self.run(tool, 60, partitions=5_000_000)
            start = self.first_write() - sample.launched
            print(f"  {tool:<12} peak {sample.megabytes:,.0f} MB; first statement after {start:.2f} s, with the DDL")
        test, oracle = (node.address for node in self.nodes)
        flags = [f"--test-cluster={test}", f"--oracle-cluster={oracle}", f"--schema={self.schema}", "--drop-schema=false"]
        flags += ["--oracle=cluster", "--partition-count=5000000", "--ops=1", "--sweep=none", f"--outfile={self.outfile}"]
        # So short a run may end before its first read, which is a failure in any other mode.
        flags += ["--mode=write"]
        walls = [self.measure([self.options.castor, *flags], True).wall for _ in range(5)]
        print(f"  castor, on tables that exist: {spread(walls, 2)} s from launch to exit, with one operation")

    def growth(self) -> None:
        wide, seconds = json.loads(self.schema.read_text()), self.options.seconds
        columns = wide["tables"][0]["columns"]
        columns[:] = [{**column, "name": f"col{at}"} for at, column in enumerate(10 * columns)]
        (self.scratch / "wide.json").write_text(json.dumps(wide))
        print(f"\nGrowth, with both oracles; median (least to most) of {self.options.rounds} rounds")
        cases: list[tuple[str, dict[str, Any]]] = [
            ("as above", {}),
            ("10 times the partitions", {"partitions": 100_000}),
            ("10 times the duration", {"seconds": 10 * seconds}),
            ("10 times the columns", {"schema": self.scratch / "wide.json"}),
            ("10 times the loops", {"loops": 320}),
        ]
        rounds = [
            [self.run("castor both", **{"seconds": seconds, **change}) for _, change in cases]
            for _ in range(self.options.rounds)
        ]
        for at, (name, _) in enumerate(cases):
            own = [turn[at] for turn in rounds]
            print(f"  {name}")
            print(f"    CPU for one operation, µs    {spread(sample.micros() for sample in own)}")
            print(f"    CPU, times the first case's  {spread((turn[at].micros() / turn[0].micros() for turn in rounds), 2)}")
            print(f"    rows for each read           {spread((sample.rows_per_read() for sample in own), 2)}")
            print(f"    peak memory, MB              {spread((sample.megabytes for sample in own), 0)}")

    def generator(self) -> None:
        def dry(partitions: int, operations: int, *flags: str) -> Sample:
            work = [f"--schema={SCHEMA}", "--cql-features=basic", f"--partition-count={partitions}", f"--ops={operations}"]
            return self.measure([self.options.castor, "measure", "generator", *work, *flags], False)

        print("\nThe pool, the generator and the model with no server: statements a second")
        for flags in ["--threads=1", "--threads=1 --pin", "--threads=2", "--threads=2 --pin"]:
            samples = [dry(10_000, 100_000, *flags.split()) for _ in range(self.options.rounds)]
            print(f"  {flags:<18} {spread((sample.operations() / sample.wall for sample in samples), 0)}")
        sample = dry(5_000_000, 5_000_000, "--threads=2")
        print(f"  5,000,000 partitions, {sample.result['slots_written']:.0%} of them written: peak {sample.megabytes:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--castor", type=os.path.abspath, default="target/release/castor", help="built with --features bench")
    parser.add_argument("--gemini", type=os.path.abspath)
    servers = ["5.0.9", *(["scylla"] if os.environ.get("CASTOR_SCYLLA") else [])]
    parser.add_argument("--servers", nargs="+", default=servers, help="versions of Cassandra, or scylla")
    parser.add_argument("--warm-up", type=int, default=90, help="seconds, for Cassandra's compiler")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=int, default=15)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    options = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    with tempfile.TemporaryDirectory() as folder:
        scratch = pathlib.Path(folder)
        parts = [part for part in PARTS if part in options.parts and part != "generator"]
        for server in options.servers if parts else []:
            print(f"\n== {server}")
            test, oracle = (LocalCluster(options.castor, server) for _ in range(2))
            with test, oracle:
                bench = Bench(options, scratch, [test, oracle])
                start_all(bench.nodes)
                bench.run("castor both", 5 if server == "scylla" else options.warm_up)
                for part in parts:
                    getattr(bench, part)()
        if "generator" in options.parts:
            Bench(options, scratch, []).generator()


if __name__ == "__main__":
    main()
