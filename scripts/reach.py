#!/usr/bin/env python3
"""Runs a hunt on nodes that carry JaCoCo's agent, and prints the share of Cassandra's lines that it ran.

Flags that it does not know go to `castor hunt`. The folder keeps the hunt, each node's data and JaCoCo's XML report.
"""

import argparse
import collections
import dataclasses
import os
import pathlib
import signal
import subprocess
import sys
import time
from xml.etree import ElementTree

JACOCO = "0.8.12"
HERE = pathlib.Path(__file__).resolve().parent
CACHE = pathlib.Path(
    os.environ.get("CASTOR_CACHE") or pathlib.Path(os.environ.get("XDG_CACHE_HOME") or pathlib.Path.home() / ".cache", "castor")
)
ROOT = "org/apache/cassandra/"
# The packages that hold, move or query data. Each counts without the packages within it.
PACKAGES = [
    "cql3",
    *(f"cql3.{name}" for name in ["selection", "restrictions", "conditions", "functions", "statements"]),
    "db",
    *(f"db.{name}" for name in ["marshal", "aggregation", "rows", "filter", "partitions", "transform", "context"]),
    *(f"db.{name}" for name in ["memtable", "tries", "compaction", "commitlog", "lifecycle", "view", "streaming", "repair"]),
]
# These count with the packages within them.
TREES = [
    *["serializers", "cache", "io.sstable", "io.tries", "io.compress", "index.sai", "index.internal"],
    *["service.pager", "service.reads", "service.paxos", "repair", "streaming", "hints", "batchlog"],
]
GENERATED = {"CqlLexer.java", "CqlParser.java", "Cql_Lexer.java", "Cql_Parser.java"}
LARGEST_GAPS = 25


@dataclasses.dataclass
class Lines:
    run: int = 0
    missed: int = 0

    def add(self, other: "Lines") -> None:
        self.run += other.run
        self.missed += other.missed

    def row(self, name: str) -> str:
        total = self.run + self.missed
        return f"{self.run / max(total, 1):>6.1%} {self.run:>7} {total:>7}  {name}"


def fetch(artifact: str, classifier: str) -> pathlib.Path:
    folder = CACHE / f"jacoco-{JACOCO}"
    jar = folder / f"{artifact}-{JACOCO}-{classifier}.jar"
    if not jar.exists():
        name = f"org.jacoco:{artifact}:{JACOCO}:jar:{classifier}"
        command = ["mvn", "-B", "-q", "dependency:copy", f"-Dartifact={name}", f"-DoutputDirectory={folder}"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode != 0:
            sys.exit(f"cannot download {name}:\n{done.stdout}{done.stderr}")
    return jar


def counted_as(package: str) -> str | None:
    if package in PACKAGES:
        return package
    return next((tree for tree in TREES if package == tree or package.startswith(f"{tree}.")), None)


def source_files(report: pathlib.Path) -> dict[tuple[str, str], Lines]:
    """The lines of each file that counts, by what it counts as and its name."""
    files = {}
    for package in ElementTree.parse(report).iter("package"):
        name = package.attrib["name"].removeprefix(ROOT).replace("/", ".")
        group = counted_as(name)
        for source in package.iter("sourcefile"):
            counter = source.find("counter[@type='LINE']")
            if group and counter is not None and source.attrib["name"] not in GENERATED:
                lines = Lines(int(counter.attrib["covered"]), int(counter.attrib["missed"]))
                files[group, f"{name}.{source.attrib['name'].removesuffix('.java')}"] = lines
    return files


def print_report(files: dict[tuple[str, str], Lines]) -> None:
    groups: dict[str, Lines] = collections.defaultdict(Lines)
    total = Lines()
    for (group, _), lines in files.items():
        groups[group].add(lines)
        total.add(lines)
    print(f"\n{'share':>6} {'run':>7} {'lines':>7}  the files with most lines that did not run")
    for (_, name), lines in sorted(files.items(), key=lambda file: -file[1].missed)[:LARGEST_GAPS]:
        print(lines.row(name))
    print(f"\n{'share':>6} {'run':>7} {'lines':>7}  package")
    for name in PACKAGES + TREES:
        if name in groups:
            print(groups[name].row(name))
    print(total.row("in all"))


def exercise(options: argparse.Namespace, extra: list[str], data: pathlib.Path) -> None:
    agent = fetch("org.jacoco.agent", "runtime")
    env = {**os.environ, "NODE_JACOCO": str(agent), "NODE_COVERAGE": str(data), "NODE_LONG_LIVED": "1"}
    if options.idle:
        command = [options.castor, "nodes", options.version, *extra]
        with subprocess.Popen(command, env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as node:
            if node.stdout and node.stdout.readline():
                time.sleep(60 * options.minutes)
        status = node.returncode
    else:
        command = [options.castor, "hunt", f"--test-cluster=local:{options.version}", f"--duration={round(60 * options.minutes)}s"]
        # Ctrl-C ends the hunt softly, and what it has run is still worth a report.
        signal.signal(signal.SIGINT, lambda *_: None)
        status = subprocess.run([*command, f"--folder={options.folder / 'hunt'}", *extra], env=env, check=False).returncode
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if status not in (0, 1):
        sys.exit(status)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--castor", default="target/release/castor")
    parser.add_argument("--version", default="5.0.9", help="of Cassandra")
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--idle", action="store_true", help="measure a node that gets no request, in place of a hunt")
    parser.add_argument("--folder", type=pathlib.Path, help="one that was used before is added to [default: a new one in target/reach]")
    options, extra = parser.parse_known_args()
    if options.version == "scylla":
        parser.error("JaCoCo measures Java, so this needs a version of Cassandra")
    options.folder = options.folder or pathlib.Path("target/reach", time.strftime("%Y%m%d-%H%M%S"))
    data, report = options.folder.resolve() / "nodes", options.folder / "jacoco.xml"
    data.mkdir(parents=True, exist_ok=True)
    tool = fetch("org.jacoco.cli", "nodeps")
    if options.minutes > 0:
        exercise(options, extra, data)
    nodes = sorted(data.glob("*.exec"))
    if not nodes:
        sys.exit(f"no node has left its data in {data}")
    jdk = subprocess.run([HERE / "cassandra-node", "java"], stdout=subprocess.PIPE, text=True, check=True).stdout.strip()
    server = CACHE / f"cassandra-{options.version}" / "lib" / f"cassandra-all-{options.version}.jar"
    subprocess.run([f"{jdk}/bin/java", "-jar", tool, "report", *nodes, "--classfiles", server, "--xml", report, "--quiet"], check=True)
    print_report(source_files(report))
    print(f"\nJaCoCo's report is in {report}")


if __name__ == "__main__":
    main()
