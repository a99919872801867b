/*
what: a node that loses power after it has changed an SSTable's level or its time of repair does not start again
note: It writes a new Statistics.db, and renames that over the old one without a sync. An import does so for each SSTable.
severity: crash
server: Cassandra
shown_on: [5.0.9]
harms: true
avoid:
  - unsynced: Statistics.db.tmp
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v int);
INSERT INTO t (p, v) VALUES (1, 1);
-- on every node: nodetool snapshot
-- on every node: nodetool import of the snapshot
-- cut the power of node 1, sparing *_txn_*
-- start node 1 again
SELECT p, v FROM t;
-- expected: 1 row
--   1, 1
-- actual: an earlier step fails: CorruptSSTableException
-- control: SELECT key FROM system.local;
