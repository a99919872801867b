/*
what: GROUP BY loses groups when a limit or a page ends on a row that another replica has deleted
severity: wrong-answer
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - reads: group_by cut_short may_follow_a_delete
    needs: replicas
*/
-- cluster: 2 nodes
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 2};
CREATE TABLE castor_repro.t (p int, c int, v int, w int, PRIMARY KEY (p, c)) WITH read_repair = 'NONE';
-- only on node 2
UPDATE castor_repro.t USING TIMESTAMP 1 SET w = 1 WHERE p = 1 AND c = 1;
-- only on node 1
DELETE FROM castor_repro.t USING TIMESTAMP 2 WHERE p = 1 AND c = 1;
-- only on node 2
INSERT INTO castor_repro.t (p, c, v) VALUES (1, 3, 3) USING TIMESTAMP 3;
-- CONSISTENCY QUORUM
SELECT c, max(v) FROM castor_repro.t WHERE p = 1 GROUP BY p, c LIMIT 1;
-- expected: 1 row
--   3, 3
-- actual: 0 rows
-- control: SELECT c, max(v) FROM castor_repro.t WHERE p = 1 GROUP BY p, c;
