/*
what: a filter on a static column and a later clustering column misses a row, if one replica has the row and another the static value
severity: wrong-answer
server: Cassandra
shown_on: [5.0.9]
tables: table:static
avoid:
  - reads: where:static filters_rows filters_a_written_static
    needs: replicas
*/
-- cluster: 2 nodes
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 2};
USE castor_repro;
CREATE TABLE t (p int, c int, d int, s int STATIC, PRIMARY KEY (p, c, d));
-- only on node 2
INSERT INTO t (p, c, d) VALUES (1, 1, 1);
-- only on node 1
UPDATE t SET s = 7 WHERE p = 1;
-- CONSISTENCY QUORUM
SELECT p FROM t WHERE d = 1 AND s = 7 ALLOW FILTERING;
-- expected: 1 row
--   1
-- actual: 0 rows
-- control: SELECT key FROM system.local;
