"""Runs a castor script through the Python driver, and prints what its last statement gave.

Before that, it prints what the query of a `-- control:` line gives just before the last statement, with no paging.
"""

import re
import sys
import time

from cassandra import ConsistencyLevel, DriverException, cqltypes
from cassandra.cluster import Cluster, NoHostAvailable
from cassandra.connection import ConnectionException
from cassandra.policies import FallthroughRetryPolicy
from cassandra.protocol import ErrorMessage, _ProtocolHandler
from cassandra.query import BoundStatement, SimpleStatement, tuple_factory

# Python's own dates cannot hold CQL's extremes.
cqltypes.DateType.deserialize = staticmethod(lambda raw, _: int.from_bytes(raw, "big", signed=True))

script, port = sys.argv[1], int(sys.argv[2])
session = Cluster(["127.0.0.1"], port=port, protocol_version=4, schema_metadata_enabled=False).connect(wait_for_all_pools=True)
session.row_factory, session.default_timeout = tuple_factory, 120
# The compiled handler would not see the change above.
session.client_protocol_handler = _ProtocolHandler


def await_indexes(statement: str) -> None:
    """Waits until the node has built each index of the statement's keyspace. A read would be refused before that."""
    qualified = re.search(r' ON "?(\w+)"?\.', statement)
    deadline, names = time.monotonic() + 60, [qualified[1] if qualified else session.keyspace]
    wanted = set(session.execute("SELECT index_name FROM system_schema.indexes WHERE keyspace_name = %s", names))
    while not wanted <= set(session.execute('SELECT index_name FROM system."IndexInfo" WHERE table_name = %s', names)):
        assert time.monotonic() < deadline, "an index was not built"
        time.sleep(0.1)


page_size, outcome = 5000, "nothing"
NODE_LOCAL = 11
hosts = {host.address.rsplit(".")[-1]: host for host in session.cluster.metadata.all_hosts()}
level = ConsistencyLevel.LOCAL_ONE
# Where the next statement goes, and at which level if not the usual one.
aims = []
# For the markers of the next statement.
values = None
with open(script, encoding="utf-8", newline="\n") as lines:
    lines = re.sub(r"\A/\*.*?\*/\n", "", lines.read(), flags=re.DOTALL).removesuffix("\n").split("\n")
    last = max(number for number, line in enumerate(lines) if not line.startswith("--"))
    controls = [line.removeprefix("-- control:") for line in lines if line.startswith("-- control:")]
    for number, line in enumerate(lines):
        for control in controls if number == last else []:
            print(f"control: {list(session.execute(SimpleStatement(control, fetch_size=None, consistency_level=level)))}")
        if line.startswith("-- PAGING"):
            page_size = None if "OFF" in line else int(line.split()[2])
        elif line.startswith("-- CONSISTENCY"):
            level = ConsistencyLevel.name_to_value[line.split()[2]]
        elif line.startswith(("-- only on node", "-- through node")):
            aims = [(hosts[word], NODE_LOCAL if "only" in line else level) for word in line.split() if word.isdigit()]
        elif line.startswith("-- bind the bytes 0x"):
            digits, _, times = line.removeprefix("-- bind the bytes 0x").partition(" times ")
            values = [*(values or []), bytes.fromhex(digits) * int(times or 1)]
        elif line.startswith("-- wait"):
            time.sleep(3)
        elif not line.startswith("--"):
            try:
                for host, own in aims or [(None, level)]:
                    statement = SimpleStatement(line, fetch_size=page_size, consistency_level=own, retry_policy=FallthroughRetryPolicy())
                    if values is not None:
                        statement = BoundStatement(session.prepare(line), fetch_size=page_size)
                        statement.values = values
                    outcome = f"rows: {list(session.execute(statement, host=host))}"
                aims, values = [], None
            except (DriverException, NoHostAvailable, ErrorMessage, ConnectionException) as error:
                outcome = f"error: {error} in {line.strip()}"
                break
            if line.startswith("CREATE INDEX"):
                await_indexes(line)
print(outcome)
