"""Real Cassandra and ScyllaDB nodes for the longer checks. Each ends with the process that started it."""

import contextlib
import json
import os
import pathlib
import re
import shlex
import signal
import socket
import subprocess
import sys
from typing import Any

SCRIPT = pathlib.Path(__file__).with_name("cassandra-node")


def free_port() -> int:
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return int(listener.getsockname()[1])


class Node:
    """One node. `settings` are the NODE_ variables of its script, without that prefix."""

    def __init__(self, version: str, folder: pathlib.Path, **settings: object) -> None:
        folder.mkdir(parents=True)
        self.version, self.folder = version, folder
        self.settings = {"ADDRESS": "127.0.0.1", "PORT": free_port(), "STORAGE_PORT": free_port()}
        self.settings |= {"SHARD_PORT": free_port(), "API_PORT": free_port(), **settings}
        self.address = f"{self.settings['ADDRESS']}:{self.settings['PORT']}"
        self.process: subprocess.Popen[bytes] | None = None
        commands, answers = (shlex.quote(str(self._pipe(name))) for name in ["commands", "answers"])
        self.flush_command = f"echo flush $CASTOR_KEYSPACE >{commands}; read -r answer <{answers}"
        self.compact_command = self.flush_command.replace("echo flush", "echo compact")

    def _pipe(self, name: str) -> pathlib.Path:
        path = self.folder / name
        if not path.exists():
            os.mkfifo(path)
        return path

    def launch(self) -> None:
        # Both pipes stay open here, so that a flush command can come and go.
        self._commands, self._answers = (os.open(self._pipe(name), os.O_RDWR) for name in ["commands", "answers"])
        env = {**os.environ, **{f"NODE_{name}": str(value) for name, value in self.settings.items()}}
        command = ["sh", "-c", '"$0" run "$1"; echo stopped', str(SCRIPT), self.version]
        if self.version == "scylla":
            command = ["sh", "-c", '"$0" run; echo stopped', str(SCRIPT.with_name("scylla-node"))]
        with self._pipe("commands").open() as stdin:
            self.process = subprocess.Popen(command, stdin=stdin, stdout=self._answers, env=env)

    def await_ready(self) -> None:
        # To start fast, a node gives its seeds two seconds to answer, which a busy machine can miss.
        retries = 3 if "SEEDS" in self.settings else 0
        while os.read(self._answers, 100) != b"ready\n":
            if not retries:
                sys.exit(f"the node ({self.version}) did not start")
            retries -= 1
            self._release()
            self.launch()

    def start(self) -> "Node":
        self.launch()
        self.await_ready()
        return self

    def flush(self, keyspace: str) -> None:
        subprocess.run(self.flush_command, shell=True, env={"CASTOR_KEYSPACE": keyspace}, check=True)

    def signal(self, number: signal.Signals) -> None:
        """Needs the DIR setting."""
        os.kill(int(pathlib.Path(str(self.settings["DIR"]), "pid").read_text()), number)

    def stop(self) -> None:
        """Ends it, with no chance to flush or to say goodbye."""
        if self.process and self.process.poll() is None and "DIR" in self.settings:
            with contextlib.suppress(ProcessLookupError):
                self.signal(signal.SIGKILL)
        self._release()

    def _release(self) -> None:
        if self.process:
            os.close(self._commands)
            self.process.wait()
            os.close(self._answers)
            self.process = None

    def __enter__(self) -> "Node":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


def start_all(nodes: list[Node]) -> None:
    for node in nodes:
        node.launch()
    for node in nodes:
        node.await_ready()


class SchemaRefused(Exception):
    """The server answered a statement of the schema with an error, so the run never began."""

    def __init__(self, statement: str, error: str) -> None:
        super().__init__(f"{statement}: {error}")
        self.statement, self.error = statement, error


def run_castor(command: list[str], outfile: pathlib.Path) -> dict[str, Any]:
    """The run's result, with its exit `status` and its `output`."""
    outfile.write_text("")
    done = subprocess.run([*command, f"--outfile={outfile}", "--log-format=text"], capture_output=True, text=True, check=False)
    if not outfile.read_text():
        if refusal := re.search(r"did not take `(.*)`: (error 0x.*)", done.stderr):
            raise SchemaRefused(*refusal.groups())
        sys.exit(f"{shlex.join(command)}: exit status {done.returncode}\n{done.stdout}{done.stderr}")
    return {**json.loads(outfile.read_text()), "status": done.returncode, "output": done.stdout}
