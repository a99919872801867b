/*
what: a node that loses power while it writes or removes an SSTable does not start again
note: The node syncs a transaction log before it has written the new line to it, so each log can lose its last line. The node then takes a half-written SSTable for a whole one.
severity: crash
server: Cassandra
shown_on: [5.0.9]
harms: true
avoid:
  - unsynced: _txn_
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v int);
INSERT INTO t (p, v) VALUES (1, 1);
-- cut the power of node 1 inside nodetool flush, after change 11 to a table's files
-- start node 1 again
SELECT p, v FROM t;
-- expected: 1 row
--   1, 1
-- actual: an earlier step fails: node 1 stopped with status
-- control: SELECT key FROM system.local;
