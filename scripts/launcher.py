"""Runs castor for the longer checks, and local clusters through `castor nodes`."""

import contextlib
import json
import os
import pathlib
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

    def __init__(self, castor: str, server: str, *flags: str) -> None:
        self.command = [castor, "nodes", server, *flags]
        self.process: subprocess.Popen[bytes] | None = None
        # For CQL, as HOST:PORT, once it has started.
        self.addresses: list[str] = []

    @property
    def address(self) -> str:
        return self.addresses[0]

    def launch(self) -> None:
        env = {**os.environ, "NODE_LONG_LIVED": "1"}
        self.process = subprocess.Popen(self.command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=env)

    def await_ready(self) -> None:
        greeting = self.process.stdout.readline() if self.process and self.process.stdout else b""
        if not greeting:
            sys.exit(f"{shlex.join(self.command)} did not start")
        self.addresses = [member["address"] for member in json.loads(greeting)["members"]]

    def __exit__(self, *_: object) -> None:
        if self.process:
            if not self.addresses:
                self.process.kill()
            # This closes its input, which ends the cluster.
            self.process.communicate()


def start_all(clusters: list[LocalCluster]) -> None:
    for cluster in clusters:
        cluster.launch()
    for cluster in clusters:
        cluster.await_ready()


def run_castor(command: list[str], outfile: pathlib.Path) -> dict[str, Any]:
    """The run's result, with its exit `status` and its `output`."""
    outfile.write_text("")
    done = subprocess.run([*command, f"--outfile={outfile}", "--log-format=text"], capture_output=True, text=True, check=False)
    if not outfile.read_text():
        sys.exit(f"{shlex.join(command)}: exit status {done.returncode}\n{done.stdout}{done.stderr}")
    return {**json.loads(outfile.read_text()), "status": done.returncode, "output": done.stdout}
