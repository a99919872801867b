"""Reads a regression's script: the part of docs/scripts.md that these need, and a few more actions on a node."""

import dataclasses
import pathlib
import re
import sys


@dataclasses.dataclass
class Statement:
    text: str
    consistency: str
    page_size: int
    only_on: int | None
    # Each row as CQL literals, in order.
    expected: list[str] | None = None
    must_fail: bool = False


@dataclasses.dataclass(frozen=True)
class Wait:
    seconds: int


@dataclasses.dataclass(frozen=True)
class Action:
    """A request to `castor nodes`."""

    do: object
    until: object = None


@dataclasses.dataclass(frozen=True)
class Fault:
    """A step that `castor nodes` reads in these words."""

    words: str


@dataclasses.dataclass(frozen=True)
class Command:
    """A request to a node's Mailbox."""

    node: int
    verb: str
    arguments: tuple[str, ...] = ()


Step = Statement | Wait | Action | Fault | Command


@dataclasses.dataclass
class Script:
    nodes: int = 1
    # Lines of cassandra.yaml.
    settings: tuple[str, ...] = ()
    steps: list[Step] = dataclasses.field(default_factory=list)


def on_node(node: int, words: list[str]) -> list[Step]:
    match words:
        case ["nodetool", "flush" | "compact" | "cleanup" as verb]:
            return [Action({verb: node})]
        case ["nodetool", "flush,", "then", "nodetool", "scrub"]:
            return [Action({"flush": node}), Action({"scrub": node})]
        case ["nodetool", "repair", "--full"]:
            return [Action({"repair": {"node": node, "kind": "full"}})]
        case ["nodetool", "flush", table]:
            return [Command(node, "flush", (table,))]
        case ["nodetool", "compact", "--user-defined", table, sstable]:
            return [Command(node, "compact", (table, sstable))]
        case ["nodetool", "garbagecollect", "-g", "CELL"]:
            return [Command(node, "garbagecollect")]
        case ["save", "the", "caches"]:
            return [Command(node, "save-caches")]
    raise ValueError("no such action on a node")


def actions(words: list[str], nodes: int) -> list[Step]:
    match words:
        case ["cut", "the", "power", *_] | ["on", "every", "node:", *_]:
            return [Fault(" ".join(words))]
        case ["on", "node", _, "set", *_] | ["on", "node", _, "stop", *_] | ["on", "node", _, "nodetool", "drain,", *_]:
            return [Fault(" ".join(words))]
        case ["nodetool", *_]:
            return [step for node in range(1, nodes + 1) for step in on_node(node, words)]
        case ["on", "node", node, *rest]:
            return on_node(int(node.removesuffix(":")), rest)
        case ["wait", seconds, "seconds"]:
            return [Wait(int(seconds))]
        case ["wait", "until", "the", "hints", "are", "delivered"]:
            return [Action("deliver_hints")]
        case ["kill", "node", node, "(kill", "-9)"]:
            return [Action({"kill": int(node)})]
        case ["start", "node", node, "again"]:
            return [Action({"start": int(node)}, "agreement")]
        case ["cut", "node", node, "off", "from", "the", "other", "nodes"]:
            return [Action({"cut": int(node)}, {"seen_down": int(node)})]
        case ["let", "node", node, "reach", "the", "other", "nodes", "again"]:
            return [Action({"heal": int(node)}, "agreement")]
    raise ValueError("no such instruction; a remark starts with a capital and ends with a full stop")


class Reader:
    def __init__(self) -> None:
        self.script = Script()
        self.consistency = "ONE"
        self.page_size = 5000
        self.only_on: int | None = None
        # The start of a statement that goes on in the next line.
        self.unfinished = ""
        self.rows_to_come = 0

    def read(self, line: str) -> None:
        if self.rows_to_come:
            self.read_row(line)
        elif line.startswith("--"):
            self.read_comment(line.removeprefix("--").split())
        elif line.endswith(";"):
            self.script.steps.append(Statement(self.unfinished + line, self.consistency, self.page_size, self.only_on))
            self.unfinished, self.only_on = "", None
        else:
            self.unfinished += line

    def last_statement(self) -> Statement:
        if not self.script.steps or not isinstance(statement := self.script.steps[-1], Statement):
            raise ValueError("an answer must follow its statement")
        return statement

    def read_row(self, line: str) -> None:
        if not line.startswith("--   "):
            raise ValueError("an expected row is missing")
        statement = self.last_statement()
        statement.expected = [*(statement.expected or []), line.removeprefix("--").strip()]
        self.rows_to_come -= 1

    def read_comment(self, words: list[str]) -> None:
        match words:
            case ["cluster:", nodes, "nodes"]:
                self.script.nodes = int(nodes)
            case ["setting:", *setting]:
                self.script.settings += (" ".join(setting),)
            case ["CONSISTENCY", level]:
                self.consistency = level
            case ["PAGING", rows]:
                self.page_size = int(rows)
            case ["only", "on", "node", node]:
                self.only_on = int(node)
            case ["expected:", "an", "error"]:
                self.last_statement().must_fail = True
            case ["expected:", rows, "row" | "rows"]:
                self.last_statement().expected = []
                self.rows_to_come = int(rows)
            case _ if not re.fullmatch(r"[A-Z].*\.", " ".join(words)):
                self.script.steps += actions(words, self.script.nodes)


def read(path: pathlib.Path) -> Script:
    if not path.exists():
        sys.exit(f"{path} is missing")
    reader = Reader()
    for number, line in enumerate(path.read_text().splitlines(), 1):
        try:
            reader.read(line.rstrip())
        except ValueError as error:
            sys.exit(f"{path}:{number}: {error}")
    if reader.unfinished or reader.rows_to_come:
        sys.exit(f"{path}: it ends within a statement or its rows")
    statements = [step for step in reader.script.steps if isinstance(step, Statement)]
    if not any(statement.expected is not None or statement.must_fail for statement in statements):
        sys.exit(f"{path}: no statement has `expected:`")
    return reader.script
