/*
what: a filter on one partition, in small pages, returns a row that another replica has deleted with a range
note: It takes a row before it, within that range, which matches on only the replica that lacks the delete. The read can also fail with "Error merging RTs".
severity: wrong-answer
upstream: [CASSANDRA-21781]
server: Cassandra
shown_on: [5.0.9]
tables: table:clustering
avoid:
  - reads: not:search where:regular cut_short had:delete_range|had:delete_tuple_range
    needs: replicas
*/
-- cluster: 2 nodes
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 2};
USE castor_repro;
CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c)) WITH read_repair = 'NONE';
-- CONSISTENCY ALL
-- only on node 2
INSERT INTO t (p, c, v) VALUES (1, 3, 1);
-- only on node 1
DELETE FROM t WHERE p = 1 AND c >= 2 AND c <= 5;
-- only on node 2
INSERT INTO t (p, c, v) VALUES (1, 2, 1);
-- only on node 1
INSERT INTO t (p, c, v) VALUES (1, 2, 0);
INSERT INTO t (p, c, v) VALUES (1, 6, 1);
-- PAGING 1
SELECT c FROM t WHERE p = 1 AND v = 1 ALLOW FILTERING;
-- expected: 1 row
--   6
-- actual: 2 rows
--   3
--   6
-- control: SELECT c FROM t WHERE p = 1;
