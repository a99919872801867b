/*
what: when a client hangs up before its answer, a node logs that it has leaked the answer's buffer
note: The entry is counted.
severity: log
upstream: [CASSANDRA-21766]
server: Cassandra
shown_on: [5.0.9]
shown_by: tests/outside_cluster.py
avoid:
  - log: ['LEAK: ByteBuf.release()', transport.Message.encode, PreV5Handlers]
*/
