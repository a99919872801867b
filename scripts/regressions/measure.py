"""Hunts with one regression on at a time, and times the first finding that is due to it."""

import dataclasses
import math
import pathlib
import re
import signal
import statistics
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import server
from catalog import Regression

# castor's exit statuses.
CLEAN, FOUND, BAD_FLAGS = 0, 1, 2
# What a hunt allows by default.
SHRINK_LIMIT = "90s"
FEW_STEPS = 12
# Replays and shrinks are not timed, and wait much.
SIDE_BY_SIDE = 2
# The lines of a script that are steps: the end of each statement, and each wait or action on a node.
STEP = re.compile(r"[^-].*;$|-- (nodetool|wait|on node|on every node|(kill|start|pause|resume|cut|let) node)\b")
SETUP = re.compile(r"(DROP|CREATE) KEYSPACE|USE |CREATE (TABLE|TYPE)|CONSISTENCY|PAGING")


@dataclasses.dataclass(frozen=True)
class Setup:
    castor: str
    build: pathlib.Path
    seconds: float
    hunt_flags: list[str]

    def command(self, *words: str | pathlib.Path) -> list[str]:
        return [self.castor, *map(str, words), f"--test-cluster=local:{self.build}", "--log-format=text"]


@dataclasses.dataclass(frozen=True)
class Catch:
    finding: pathlib.Path
    seconds: float
    # `yes` if every attempt of its first replay failed, else `no` or the rate.
    replays: str


@dataclasses.dataclass
class Outcome:
    name: str
    catch: Catch | None = None
    # Of the catch after shrinking, if it shrinks.
    steps: int | None = None
    # Findings that are not the regression's, and hunts that failed.
    remarks: list[str] = dataclasses.field(default_factory=list)


def run(command: list[str], switch: str, log: pathlib.Path) -> int:
    with log.open("w") as output:
        status = subprocess.run(command, env=server.environment(switch), stdout=output, stderr=output, check=False).returncode
    if status == BAD_FLAGS:
        sys.exit(f"castor refused its flags or files:\n{log.read_text()}")
    return status


def findings_in(hunt: pathlib.Path) -> set[pathlib.Path]:
    return {path.parent for path in hunt.glob("*/finding.json")}


def hunt_until_finding(setup: Setup, name: str, hunt: pathlib.Path, limit: float) -> tuple[float, int | None]:
    """The seconds that it took, and the hunt's status if it ended by itself."""
    before = findings_in(hunt)
    # With a switch on, the scripts of the known issues could take the regression for one of those.
    flags = [f"--folder={hunt}", f"--duration={math.ceil(limit)}s", "--known-issues=assume", *setup.hunt_flags]
    command = setup.command("hunt", *flags)
    started = time.monotonic()
    with (
        hunt.with_name("hunt.log").open("a") as log,
        subprocess.Popen(command, env=server.environment(name), stdout=log, stderr=log) as process,
    ):
        while process.poll() is None and findings_in(hunt) <= before and time.monotonic() - started < limit:
            time.sleep(0.2)
        seconds, status = time.monotonic() - started, process.poll()
        process.send_signal(signal.SIGINT)
    return seconds, status


def replay_verdict(log: pathlib.Path) -> str:
    rate = re.search(r"REPRODUCED in (\d+) of (\d+)", log.read_text())
    return "yes" if rate is None or rate[1] == rate[2] else f"{rate[1]} of {rate[2]}"


def count_steps(script: str) -> int:
    return sum(1 for line in script.splitlines() if STEP.match(line) and not SETUP.match(line))


def shrink(setup: Setup, outcome: Outcome) -> None:
    if outcome.catch is None:
        return
    finding = outcome.catch.finding
    log = finding.parent.with_name(finding.name) / "shrink.log"
    run(setup.command("shrink", finding, f"--time-limit={SHRINK_LIMIT}"), outcome.name, log)
    minimal = finding / "minimal.cql"
    outcome.steps = count_steps(minimal.read_text()) if minimal.exists() else None


def judge(setup: Setup, name: str, finding: pathlib.Path, seconds: float) -> Catch | str:
    """A catch if the finding shows with the switch on and not with it off, and else the reason why it is none."""
    hunt = finding.parent
    logs = hunt.with_name(finding.name)
    logs.mkdir()
    replay = setup.command("replay", finding)
    with ThreadPoolExecutor(SIDE_BY_SIDE) as pool:
        on, off = pool.map(run, [replay, replay], [name, ""], [logs / "replay-on.log", logs / "replay-off.log"])
    if on == FOUND:
        if off != CLEAN:
            return "it replays with the switch off too" if off == FOUND else "its replay with the switch off cannot tell"
        return Catch(finding, seconds, replay_verdict(logs / "replay-on.log"))
    # The script lacks something that the run had, so the whole run has to tell.
    repeat = hunt / "seeds" / finding.name.split("-")[0] / "repeat.sh"
    if not repeat.exists():
        return "it does not replay, and its run cannot be repeated"
    if run(["sh", str(repeat), f"--findings={logs / 'on'}"], name, logs / "repeat-on.log") != FOUND:
        return "it does not replay, and its run finds nothing a second time"
    if run(["sh", str(repeat), f"--findings={logs / 'off'}"], "", logs / "repeat-off.log") != CLEAN:
        return "it does not replay, and its run is not clean with the switch off"
    return Catch(finding, seconds, "no")


def measure_one(setup: Setup, name: str, folder: pathlib.Path) -> Outcome:
    """The hunt stands still while its findings are judged, and that time does not count."""
    outcome, hunt = Outcome(name), folder / "hunt"
    folder.mkdir()
    spent = 0.0
    while spent < setup.seconds:
        judged = findings_in(hunt)
        seconds, status = hunt_until_finding(setup, name, hunt, setup.seconds - spent)
        spent += seconds
        if status == BAD_FLAGS:
            sys.exit(f"castor refused its flags or files:\n{(folder / 'hunt.log').read_text()}")
        for finding in sorted(findings_in(hunt) - judged):
            verdict = judge(setup, name, finding, spent)
            if isinstance(verdict, Catch):
                outcome.catch = verdict
                return outcome
            outcome.remarks.append(f"{finding}: {verdict}")
        if status is not None:
            if status not in (CLEAN, FOUND):
                outcome.remarks.append(f"{folder / 'hunt.log'}: the hunt ended with status {status} after {spent:.0f} s")
            break
    return outcome


def row(name: str, seconds: str, replays: str = "", steps: str = "", finding: str = "") -> str:
    return f"{name:<36}{seconds:>10}{replays:>10}{steps:>7}  {finding}".rstrip()


def row_of(outcome: Outcome) -> str:
    if (catch := outcome.catch) is None:
        return row(outcome.name, "missed")
    return row(outcome.name, f"{catch.seconds:.0f} s", catch.replays, str(outcome.steps or "-"), catch.finding.name)


def summary(outcomes: list[Outcome], limit: float) -> list[str]:
    catches = [outcome.catch for outcome in outcomes if outcome.catch]
    # A miss counts as slower than any catch, or missing the slow ones would improve the median.
    median = statistics.median(outcome.catch.seconds if outcome.catch else math.inf for outcome in outcomes)
    replayed = sum(catch.replays == "yes" for catch in catches)
    short = sum(outcome.steps is not None and outcome.steps <= FEW_STEPS for outcome in outcomes)
    lines = [
        "",
        f"Found {len(catches)} of {len(outcomes)} within {limit:.0f} s each; {replayed} replayed at the first try, and {short} shrank to at most {FEW_STEPS} steps.",
        f"The median is {median:.0f} s." if math.isfinite(median) else "There is no median, since half or more were missed.",
    ]
    remarks = [remark for outcome in outcomes for remark in outcome.remarks]
    return [*lines, "", "Apart from those:", *remarks] if remarks else lines


def measure(setup: Setup, regressions: list[Regression], folder: pathlib.Path) -> None:
    if folder.exists():
        sys.exit(f"{folder} exists, and a hunt would go on from what it finds there")
    folder.mkdir(parents=True)
    outcomes = []
    for regression in regressions:
        outcomes.append(measure_one(setup, regression.name, folder / regression.name))
        print(row_of(outcomes[-1]), flush=True)
    print("Shrinking the findings", flush=True)
    with ThreadPoolExecutor(SIDE_BY_SIDE) as pool:
        list(pool.map(lambda outcome: shrink(setup, outcome), outcomes))
    lines = [row("regression", "found in", "replays", "steps", "finding"), *map(row_of, outcomes), *summary(outcomes, setup.seconds)]
    table = "".join(f"{line}\n" for line in lines)
    (folder / "table.txt").write_text(table)
    print(f"\n{table}", end="")
    print(f"\nThe table, the hunts and their logs are in {folder}")
