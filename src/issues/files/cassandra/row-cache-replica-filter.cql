/*
what: a filtered read fails if replicas differ in a static row, and the row cache holds only the first rows of the partition
severity: error
server: Cassandra
shown_on: [5.0.9]
tables: caches_some_rows table:static
avoid:
  - reads: caches_some_rows table:static filtering|may_use_index
    needs: replicas
*/
-- cluster: 2 nodes
-- setting: row_cache_size: 16MiB
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 2};
USE castor_repro;
CREATE TABLE t (p int, c int, s int STATIC, v int, PRIMARY KEY (p, c)) WITH caching = {'keys': 'ALL', 'rows_per_partition': '1'};
-- CONSISTENCY ALL
INSERT INTO t (p, c, v) VALUES (1, 1, 0);
SELECT c FROM t WHERE p = 1;
-- only on node 1
UPDATE t SET s = 7 WHERE p = 1;
SELECT c FROM t WHERE s = 7 ALLOW FILTERING;
-- expected: 1 row
--   1
-- actual: error 0x1300
