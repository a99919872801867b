/*
what: an SAI read brings back the old elements of a collection that one replica has overwritten, under a range delete that only it has
note: The range delete has the timestamp of the collection's own tombstone, and so takes its place.
severity: wrong-answer
server: Cassandra
since: 5.0
shown_on: [5.0.9]
tables: table:multi_cell table:clustering
avoid:
  - reads: sai:any select:multi_cell|where:multi_cell after:delete_range
    needs: replicas
*/
-- cluster: 2 nodes
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 2};
USE castor_repro;
CREATE TABLE t (p int, c int, d int, m map<int, int>, PRIMARY KEY (p, c, d));
CREATE INDEX ON t (d) USING 'sai';
-- CONSISTENCY ALL
INSERT INTO t (p, c, d, m) VALUES (1, 1, 2, {1: 4}) USING TIMESTAMP 2;
-- only on node 1
INSERT INTO t (p, c, d, m) VALUES (1, 1, 2, {2: 3}) USING TIMESTAMP 4;
-- nodetool flush
-- CONSISTENCY ALL
-- only on node 1
DELETE FROM t USING TIMESTAMP 3 WHERE p = 1 AND c <= 2;
SELECT m FROM t WHERE d >= 1;
-- expected: 1 row
--   {2: 3}
-- actual: 1 row
--   {1: 4, 2: 3}
-- control: SELECT key FROM system.local;
