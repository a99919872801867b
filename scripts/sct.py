#!/usr/bin/env python3
"""Runs the command line of scylla-cluster-tests on real ScyllaDB, as `gemini`, in short runs.

The cluster under test has one node in each of its racks, and the oracle is one more node.
With several racks, it also reads from the servers' metrics how well requests were routed.
"""

import argparse
import collections
import contextlib
import http.client
import pathlib
import re
import shlex
import sys
import tempfile

from launcher import LocalCluster, free_port, run_castor, start_all

FLAGS = pathlib.Path(__file__).parent.parent / "tests/data/sct-flags"
LEAST_SHARE = 0.9
# Statements that name one partition, and that need no other: no search, no IN, no sweep.
ONE_PARTITION = [
    "--cql-features=basic",
    "--without=indexes,paging",
    "--sweep=none",
    "--consistency=ONE",
    "--read-consistency=ONE",
    "--mode=warmup",
    "--ops=4000",
    "--seed=1",
]


def metrics(test: LocalCluster, port: int) -> collections.Counter[str]:
    totals: collections.Counter[str] = collections.Counter()
    for address in test.addresses:
        server = http.client.HTTPConnection(address.split(":")[0], port)
        server.request("GET", "/metrics")
        text = server.getresponse().read().decode()
        for name, value in re.findall(r"^scylla_(\w+)\{[^}]*\} (\S+)$", text, re.MULTILINE):
            totals[name] += int(float(value))
    return totals


def routed_share(castor: str, test: LocalCluster, port: int, flags: list[str], scratch: pathlib.Path) -> float:
    """A request that reaches a wrong node or shard is counted as it is passed on, and may be counted twice."""
    before = metrics(test, port)
    result = run_castor([castor, f"--test-cluster={test.address}", *flags], scratch / "routed.json")
    grown = metrics(test, port) - before
    detours = sum(
        grown[f"storage_proxy_{name}"]
        for name in [
            "replica_cross_shard_ops",
            "coordinator_writes_coordinator_outside_replica_set",
            "coordinator_reads_coordinator_outside_replica_set",
        ]
    )
    sent: int = result["requests"]["test"]["sent"]
    return 1 - detours / sent


def check_routing(castor: str, test: LocalCluster, port: int, scratch: pathlib.Path) -> bool:
    """With one replica, both the node and the shard must be right."""
    schema = FLAGS.with_name("simple.yaml")
    flags = [f"--schema={schema}", "--replication-strategy=network", *ONE_PARTITION]
    shares = []
    for tablets in ["true", "false"]:
        shares.append(routed_share(castor, test, port, [*flags, f"--tablets={tablets}"], scratch))
        print(f"--tablets={tablets}: at least {shares[-1]:.1%} of requests came to the shard that owns them", flush=True)
    return min(shares) >= LEAST_SHARE


def is_clean(command: list[str], seed: int, scratch: pathlib.Path) -> bool:
    logs = [f"--{side}-statement-log-file={scratch / side}.log" for side in ["test", "oracle"]]
    own = [f"--seed={seed}", f"--schema-seed={seed}", f"--summary-file={scratch / 'summary'}", "--level=info"]
    result = run_castor([*command, *logs, *own], scratch / "result.json")
    print(f"seed {seed}: clean" if result["status"] == 0 else result["output"], flush=True)
    return bool(result["status"] == 0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--castor", default="target/release/castor")
    parser.add_argument("--racks", type=int, choices=[1, 3], default=1)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1)
    options, extra = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        scratch, metrics_port = pathlib.Path(folder), free_port()
        shape = [f"--nodes={options.racks}", f"--racks={options.racks}", f"--yaml=prometheus_port: {metrics_port}"]
        test = stack.enter_context(LocalCluster(options.castor, "scylla", *shape))
        oracle = stack.enter_context(LocalCluster(options.castor, "scylla"))
        start_all([test, oracle])
        (scratch / "gemini").symlink_to(pathlib.Path(options.castor).resolve())
        flags = FLAGS.read_text().replace("'replication_factor': '3'", f"'replication_factor': '{options.racks}'")
        command = [str(scratch / "gemini"), f"--test-cluster={test.address}", f"--oracle-cluster={oracle.address}"]
        command += [*shlex.split(flags), "--duration=3s", "--warmup=500ms", "--concurrency=10", *extra]
        seeds = range(options.first_seed, options.first_seed + options.seeds)
        clean = sum(is_clean(command, seed, scratch) for seed in seeds)
        print(f"{clean} of {len(seeds)} seeds clean")
        is_routed = options.racks == 1 or check_routing(options.castor, test, metrics_port, scratch)
    return 0 if clean == len(seeds) and is_routed else 1


if __name__ == "__main__":
    sys.exit(main())
