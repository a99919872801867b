/*
what: the node's own bulk loader fails on a table with an SAI index
note: It sends whole SSTables without their index files, and the receiver refuses those.
severity: error
server: Cassandra
since: 5.0
shown_on: [5.0.9]
tables: table:sai
avoid:
  - restore: loader
    tables: table:sai
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v int);
CREATE INDEX ON t (v) USING 'sai';
INSERT INTO t (p, v) VALUES (1, 1);
-- on every node: nodetool snapshot
-- on every node: sstableloader with the snapshot
SELECT p FROM t WHERE v = 1;
-- expected: 1 row
--   1
-- actual: an earlier step fails: Stream failed
-- control: SELECT key FROM system.local;
