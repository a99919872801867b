#!/usr/bin/env python3
"""Runs castor on many random schemas, and fails on any finding or rejected statement.

Flags that it does not know go to castor. It ends with the totals and the coverage table.
"""

import argparse
import collections
import contextlib
import pathlib
import sys
import tempfile
from typing import Any

from launcher import LocalCluster, SchemaRefused, run_castor, start_all

TOTALS = ["write_ops", "read_ops", "validated_rows", "rejected_statements", "stabilized_reads"]


def run(castor: str, seed: int, flags: list[str], outfile: pathlib.Path) -> dict[str, Any]:
    try:
        result = run_castor([castor, f"--seed={seed}", *flags], outfile)
    except SchemaRefused as refusal:
        print(f"seed {seed}: refused {refusal}", flush=True)
        return {"is_clean": False, "coverage": {}, "operations": 0, "result": collections.Counter(rejected_statements=1)}
    result["is_clean"] = result["status"] == 0 and result["result"]["rejected_statements"] == 0
    print(f"seed {seed}: clean" if result["is_clean"] else result["output"], flush=True)
    return result


def report_excuses(results: list[dict[str, Any]]) -> None:
    excuses: collections.Counter[str] = collections.Counter()
    sent, avoided, removed = excuses.copy(), excuses.copy(), excuses.copy()
    for result in results:
        excuses.update({name: row["count"] for name, row in result.get("excuses", {}).items()})
        reads = {name: row for name, row in result["coverage"].items() if "with_rows" in row}
        sent.update({name: row["statements"] for name, row in reads.items()})
        avoided.update({name: row["avoided"] for name, row in reads.items()})
        issues = result.get("known_issues", {}).items()
        removed.update({name: row["reads_removed"] for name, row in issues if not row["is_limit"]})
    print("excuses:", dict(excuses))
    total = sum(result["result"]["read_ops"] for result in results) + removed.total()
    print(f"known issues removed {removed.total() / max(total, 1):.2%} of reads:", dict((+removed).most_common()))
    shares = sorted(((count / (count + sent[name]), name) for name, count in (+avoided).items()), reverse=True)
    print("the kinds that lost most:", ", ".join(f"{name} {share:.1%}" for share, name in shares[:8]))


def report(results: list[dict[str, Any]]) -> None:
    coverage: collections.Counter[str] = collections.Counter()
    for result in results:
        coverage.update({name: row.get("with_rows", row["statements"]) for name, row in result["coverage"].items()})
    print("coverage (statements; for reads, those that returned rows):", dict(coverage))
    print("never reached:", [name for name, count in coverage.items() if count == 0])
    print({name: sum(result["result"][name] for result in results) for name in TOTALS})
    report_excuses(results)
    clean, operations = sum(result["is_clean"] for result in results), sum(result["operations"] for result in results)
    print(f"{clean} of {len(results)} schemas clean, {operations} operations")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--castor", default="target/release/castor")
    parser.add_argument("--version", default="5.0.9", help="of Cassandra, or `scylla`")
    parser.add_argument("--nodes", type=int, choices=[1, 2], default=1, help="a second node is the oracle cluster")
    parser.add_argument("--schemas", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--ops", type=int, default=2500, help="for each schema")
    options, extra = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as scratch, contextlib.ExitStack() as stack:
        sides = ["test", "oracle"][: options.nodes]
        nodes = [stack.enter_context(LocalCluster(options.castor, options.version, pathlib.Path(scratch, side))) for side in sides]
        start_all(nodes)
        flags = [f"--{side}-cluster={node.address}" for side, node in zip(sides, nodes)]
        flags += [f"--flush-command={'; '.join(node.flush_command for node in nodes)}", "--flush-every=1s"]
        flags += [f"--ops={options.ops}", "--cql-features=all", "--partition-count=1000", "--max-errors-to-store=20", *extra]
        seeds = range(options.first_seed, options.first_seed + options.schemas)
        results = [run(options.castor, seed, flags, pathlib.Path(scratch, "result.json")) for seed in seeds]
    report(results)
    return 0 if all(result["is_clean"] for result in results) else 1


if __name__ == "__main__":
    sys.exit(main())
