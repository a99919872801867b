/*
what: beside an index or a filter, GROUP BY with a limit or a page ends a group early when one replica lacks a row
severity: wrong-answer
server: Cassandra
shown_on: [5.0.9, 6.0-alpha2]
absent_from: [4.1.10, 5.0.0, 5.0.3]
avoid:
  - reads: group_by filtering|may_use_index cut_short
    needs: replicas
*/
-- cluster: 2 nodes
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 2};
CREATE TABLE castor_repro.t (p int, c int, v int, PRIMARY KEY (p, c)) WITH read_repair = 'NONE';
CREATE INDEX by_v ON castor_repro.t (v);
-- CONSISTENCY QUORUM
UPDATE castor_repro.t USING TIMESTAMP 1 SET v = 1 WHERE p = 1 AND c = 2;
-- only on node 2
UPDATE castor_repro.t USING TIMESTAMP 2 SET v = 1 WHERE p = 1 AND c = 1;
SELECT p, max(c) FROM castor_repro.t WHERE p = 1 AND v = 1 GROUP BY p LIMIT 1;
-- expected: 1 row
--   1, 2
-- actual: 1 row
--   1, 1
-- control: SELECT p, max(c) FROM castor_repro.t WHERE p = 1 AND v = 1 GROUP BY p;
