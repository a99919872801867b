/*
what: a search fails if one replica answers with only a static row, and another's row cache holds the first rows of that partition
severity: error
server: Cassandra
shown_on: [5.0.9]
tables: caches_some_rows table:static table:index
avoid:
  - reads: caches_some_rows table:static index:any
    needs: replicas
*/
-- cluster: 2 nodes
-- setting: row_cache_size: 16MiB
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 2};
USE castor_repro;
CREATE TABLE t (p int, c int, s int STATIC, v int, PRIMARY KEY (p, c)) WITH caching = {'keys': 'ALL', 'rows_per_partition': '1'};
CREATE INDEX ON t (v);
-- CONSISTENCY ALL
INSERT INTO t (p, c, s, v) VALUES (1, 1, 7, 0);
-- only on node 1
INSERT INTO t (p, c, v) VALUES (1, 2, 5);
-- nodetool flush
-- CONSISTENCY ALL
-- only on node 1
INSERT INTO t (p, c, v) VALUES (1, 2, 6);
-- only on node 2
SELECT c FROM t WHERE p = 1;
SELECT s FROM t WHERE v = 5;
-- expected: 0 rows
-- actual: error 0x1300
-- control: SELECT key FROM system.local;
