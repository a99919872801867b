#!/usr/bin/env python3
"""Runs seed after seed on one local node, shrinks what it finds, and lists the distinct bugs.

Each shrunk finding says what it needs in order to fail, and later seeds steer round that. The folder
keeps the findings and bugs.json, so a second hunt in it goes on where the first stopped.
Flags that it does not know go to castor.
"""

import argparse
import dataclasses
import json
import pathlib
import random
import shlex
import subprocess
import sys
import tempfile
import time
from typing import Any

from launcher import LocalCluster, SchemaRefused, run_castor

NEEDS = "-- needs:"
MOST_RUNS_OF_A_SEED = 3
# A lone Cassandra node updates its indexes and views before it answers.
NO_WAITING = "--async-objects-stabilization-attempts=1"
# What 5.0 recommends for new clusters, with small limits so that the server flushes and compacts by itself.
NEWER_STORAGE = """
storage_compatibility_mode: NONE
sstable: {selected_format: bti}
memtable: {configurations: {default: {class_name: TrieMemtable}}}
default_compaction: {class_name: UnifiedCompactionStrategy, parameters: {scaling_parameters: T4}}
memtable_allocation_type: offheap_objects
memtable_offheap_space: 32MiB
sstable_preemptive_open_interval: 1MiB
"""


@dataclasses.dataclass
class Bug:
    """`needs` is None for a finding that did not replay, and empty where there is nothing to steer round."""

    cause: str
    needs: str | None
    seed: int
    seconds_to_find: int
    script: str
    repeat: str
    storage: str = "older"
    hits: int = 1

    def covers(self, cause: str, needs: str | None) -> bool:
        if not needs or not self.needs:
            return (self.cause, self.needs) == (cause, needs)
        return set(self.needs.split()) <= set(needs.split())


class Hunt:
    def __init__(self, options: argparse.Namespace, extra: list[str]) -> None:
        self.options, self.extra, self.storage = options, extra, ""
        self.record = options.folder / "bugs.json"
        earlier = json.loads(self.record.read_text()) if self.record.exists() else {}
        self.bugs = [Bug(**bug) for bug in earlier.get("bugs", [])]
        self.seeds: int = earlier.get("seeds", 0)
        self.began: float = time.monotonic() - earlier.get("seconds", 0)

    def seconds(self) -> int:
        return round(time.monotonic() - self.began)

    def go_on(self, storage: str, seconds: float) -> None:
        self.storage, deadline = storage, time.monotonic() + seconds
        yaml = NEWER_STORAGE if storage == "newer" else "{}"
        with tempfile.TemporaryDirectory() as scratch:
            with LocalCluster(self.options.castor, self.options.version, pathlib.Path(scratch, "node"), f"--yaml={yaml}") as node:
                node.start()
                while time.monotonic() < deadline:
                    # A schema that had one bug may have another behind it.
                    for _ in range(MOST_RUNS_OF_A_SEED):
                        if not self.try_seed(node, self.options.first_seed + self.seeds):
                            break
                    self.seeds += 1
                    self.save()

    def save(self) -> None:
        bugs = [dataclasses.asdict(bug) for bug in self.bugs]
        self.record.write_text(json.dumps({"seeds": self.seeds, "seconds": self.seconds(), "bugs": bugs}, indent=1))

    def try_seed(self, node: LocalCluster, seed: int) -> bool:
        """Whether it found something that can now be steered round."""
        # Every third seed compacts as it flushes, and every fourth flushes all the time.
        flush = node.compact_command if seed % 3 == 0 else node.flush_command
        cluster = [f"--test-cluster={node.address}", f"--flush-command={flush}", NO_WAITING]
        flags = [f"--seed={seed}", f"--ops={self.options.ops}", f"--findings={self.options.folder}", "--fail-fast"]
        flags += ["--cql-features=all", "--partition-count=300", f"--flush-every={'100ms' if seed % 4 == 0 else '1s'}"]
        flags += [f"--avoid={bug.needs}" for bug in self.bugs if bug.needs]
        command = [self.options.castor, *cluster, *flags, *self.extra]
        try:
            result = run_castor(command, node.folder / "result.json")
        except SchemaRefused as refusal:
            script = self.options.folder / f"{seed}-refused.cql"
            script.write_text(f"{refusal.statement};\n-- expected no error, got {refusal.error}\n")
            return self.add(Bug(f"schema refused with {refusal.error}", "", seed, 0, str(script), shlex.join(command)))
        if result["result"]["rejected_statements"] or result["status"] > 1:
            print(result["output"], flush=True)
        return any(self.sort(group, result, cluster) for group in result["groups"])

    def sort(self, group: dict[str, Any], result: dict[str, Any], cluster: list[str]) -> bool:
        shrink = [self.options.castor, "shrink", group["first"], *cluster, f"--time-limit={self.options.shrink}"]
        subprocess.run(shrink, capture_output=True, check=False)
        script, needs = pathlib.Path(group["first"], "minimal.cql"), None
        if script.exists():
            needs = script.read_text().split(NEEDS)[-1].splitlines()[0].strip()
        else:
            script = script.with_name("repro.cql")
        return self.add(Bug(group["cause"], needs, result["seed"], round(result["seconds"]), str(script), result["repeat"]))

    def add(self, new: Bug) -> bool:
        known = next((bug for bug in self.bugs if bug.covers(new.cause, new.needs)), None)
        if known:
            known.hits += 1
            return False
        # An earlier finding that needs all this and more was the same bug, less well shrunk.
        same = [bug for bug in self.bugs if new.covers(bug.cause, bug.needs)]
        self.bugs = [bug for bug in self.bugs if bug not in same]
        self.bugs.append(dataclasses.replace(new, storage=self.storage, hits=1 + sum(bug.hits for bug in same)))
        print(f"seed {new.seed}, after {new.seconds_to_find} s: {new.needs or new.cause}: {new.script}", flush=True)
        return bool(new.needs)

    def report(self) -> None:
        print(f"\n{len(self.bugs)} distinct causes on {self.options.version}, {self.seeds} seeds, {self.seconds()} s")
        print(f"{'found':>6} {'hits':>4} {'seed':>10}  cause, and its script")
        for bug in self.bugs:
            cause = bug.needs or bug.cause + (" (did not replay)" if bug.needs is None else "")
            print(f"{bug.seconds_to_find:>5}s {bug.hits:>4} {bug.seed:>10}  {cause}\n{'':>24}{bug.script} ({bug.storage} storage)")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--castor", default="target/release/castor")
    parser.add_argument("--version", default="5.0.9", help="of Cassandra")
    parser.add_argument("--minutes", type=float, default=10)
    storages = ["older", "newer", "older,newer"]
    parser.add_argument("--storage", choices=storages, default=storages[2], help="the node's SSTables and memtables")
    parser.add_argument("--folder", type=pathlib.Path, help="[default: castor-findings/hunt-VERSION]")
    parser.add_argument("--first-seed", type=int, default=random.randrange(10**9))
    parser.add_argument("--ops", type=int, default=1500, help="for each seed")
    parser.add_argument("--shrink", default="90s", help="the time for each finding")
    options, extra = parser.parse_known_args()
    options.folder = options.folder or pathlib.Path("castor-findings", f"hunt-{options.version}")
    options.folder.mkdir(parents=True, exist_ok=True)
    storages = ["older"] if options.version < "5" else options.storage.split(",")
    hunt = Hunt(options, extra)
    try:
        for storage in storages:
            hunt.go_on(storage, 60 * options.minutes / len(storages))
    finally:
        hunt.report()
    return 1 if hunt.bugs else 0


if __name__ == "__main__":
    sys.exit(main())
