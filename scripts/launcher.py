"""Runs castor for the longer checks, and local clusters through `castor nodes`."""

import contextlib
import json
import os
import pathlib
import re
import shlex
import socket
import subprocess
import sys
from typing import Any


def free_port() -> int:
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return int(listener.getsockname()[1])


class LocalCluster(contextlib.AbstractContextManager["LocalCluster"]):
    """It ends with the process that started it. `flags` are those of `castor nodes`."""

    def __init__(self, castor: str, server: str, folder: pathlib.Path, *flags: str) -> None:
        folder.mkdir(parents=True)
        self.command, self.folder = [castor, "nodes", server, *flags], folder
        self.process: subprocess.Popen[bytes] | None = None
        # For CQL, as HOST:PORT, once it has started.
        self.addresses: list[str] = []
        self.flush_command, self.compact_command = self._shell_command("flush"), self._shell_command("compact")

    @property
    def address(self) -> str:
        return self.addresses[0]

    def _shell_command(self, verb: str) -> str:
        """For --flush-command. It acts on the first node."""
        requests, answers = (shlex.quote(str(self.folder / name)) for name in ["requests", "answers"])
        request = shlex.quote(json.dumps({"do": {verb: 1}, "keyspace": "%s"}) + "\\n")
        check = """case $answer in '{"outcome":"done"'*) ;; *) printf '%s' "$answer" >&2; exit 1 ;; esac"""
        return f'printf {request} "$CASTOR_KEYSPACE" >{requests}; read -r answer <{answers}; {check}'

    def launch(self) -> None:
        requests, answers = self.folder / "requests", self.folder / "answers"
        os.mkfifo(requests)
        os.mkfifo(answers)
        # Both pipes stay open, so that a flush command can come and go.
        self._requests = os.open(requests, os.O_RDWR)
        self._answers = os.fdopen(os.open(answers, os.O_RDONLY | os.O_NONBLOCK), "rb")
        os.set_blocking(self._answers.fileno(), True)
        with requests.open() as stdin, answers.open("w") as stdout:
            env = {**os.environ, "NODE_LONG_LIVED": "1"}
            self.process = subprocess.Popen(self.command, stdin=stdin, stdout=stdout, env=env)

    def await_ready(self) -> None:
        greeting = self._answers.readline()
        if not greeting:
            sys.exit(f"{shlex.join(self.command)} did not start")
        self.addresses = [member["address"] for member in json.loads(greeting)["members"]]

    def start(self) -> None:
        start_all([self])

    def __exit__(self, *_: object) -> None:
        if self.process:
            os.close(self._requests)
            self._answers.close()
            if not self.addresses:
                self.process.kill()
            self.process.wait()


def start_all(clusters: list[LocalCluster]) -> None:
    for cluster in clusters:
        cluster.launch()
    for cluster in clusters:
        cluster.await_ready()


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
