/*
what: on replicas that differ, a filter with PER PARTITION LIMIT and another limit or small pages returns too many rows of a partition
severity: wrong-answer
server: Cassandra
shown_on: [5.0.9]
tables: table:clustering
avoid:
  - reads: per_partition_limit filtering|may_use_index limit|small_pages
    needs: replicas
*/
-- cluster: 2 nodes
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 2};
USE castor_repro;
CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c));
-- CONSISTENCY QUORUM
UPDATE t SET v = 1 WHERE p = 1 AND c = 2;
-- only on node 2
UPDATE t SET v = 1 WHERE p = 1 AND c IN (1, 3);
SELECT c FROM t WHERE p = 1 AND v = 1 PER PARTITION LIMIT 1 LIMIT 2 ALLOW FILTERING;
-- expected: 1 row
--   1
-- actual: 2 rows
--   1
--   2
-- control: SELECT c FROM t WHERE p = 1 AND c = 2;
