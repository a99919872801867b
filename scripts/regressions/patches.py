"""Builds each regression alone, as a patch would be, and asks `castor hunt --baseline` whether it has broken anything."""

import dataclasses
import json
import pathlib
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import server
from catalog import Regression


@dataclasses.dataclass(frozen=True)
class Verdict:
    name: str
    status: int
    # The entries, by how each stands to the baseline.
    standings: list[str]
    findings: int
    # Until the first finding that turned out to be new.
    seconds: float | None

    def row(self) -> str:
        new = self.standings.count("new")
        seconds = "missed" if self.seconds is None else f"{self.seconds:.0f} s"
        return row(self.name, self.status, seconds, self.findings, new, len(self.standings) - new)


def row(name: str, *cells: object) -> str:
    return f"{name:<36}" + "".join(f"{cell:>15}" for cell in cells)


def hunt(command: list[str], name: str, build: pathlib.Path, folder: pathlib.Path) -> Verdict:
    flags = [f"--test-cluster=local:{build}", f"--baseline=local:{server.VERSION}", f"--folder={folder}", f"--junit={folder}.xml"]
    started = time.time()
    with folder.with_suffix(".log").open("w") as log:
        status = subprocess.run([*command, *flags], stdout=log, stderr=log, check=False).returncode
    if not (folder / "bugs.json").exists():
        sys.exit(folder.with_suffix(".log").read_text())
    record = json.loads((folder / "bugs.json").read_text())
    new = [folder / own["script"] for own in record["sightings"] if own["baseline"]["standing"] == "new"]
    seconds = min((script.with_name("finding.json").stat().st_mtime - started for script in new), default=None)
    return Verdict(name, status, [bug["baseline"]["standing"] for bug in record["bugs"]], len(new), seconds)


def measure(command: list[str], regressions: list[Regression], folder: pathlib.Path, side_by_side: int) -> None:
    """`command` is the hunt, without its builds and its folder."""
    builds = [server.build_alone(regression) for regression in regressions]
    folder.mkdir(parents=True)
    print(row("regression", "status", "first found", "new findings", "new entries", "other entries"), flush=True)
    with ThreadPoolExecutor(side_by_side) as pool:
        hunts = [pool.submit(hunt, command, own.name, build, folder / own.name) for own, build in zip(regressions, builds)]
        for future in hunts:
            print(future.result().row(), flush=True)
    exact = sum(own.status == 1 and own.standings.count("new") == 1 for own in (future.result() for future in hunts))
    print(f"\n{exact} of {len(hunts)} ended with status 1 and exactly one new entry. The hunts are in {folder}")
