/*
what: a filter on a static and a regular column returns a deleted or outdated row from a replica that lacks the static value
note: Reads through SAI do not have it.
severity: wrong-answer
server: Cassandra
shown_on: [5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
absent_from: [4.1.10]
avoid:
  - reads: where:regular where:static not:sai:any filters_a_written_static
    needs: replicas
*/
-- cluster: 2 nodes
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 2};
CREATE TABLE castor_repro.t (p int, c int, s int STATIC, v int, PRIMARY KEY (p, c)) WITH read_repair = 'NONE';
-- CONSISTENCY QUORUM
INSERT INTO castor_repro.t (p, c, v) VALUES (1, 1, 1);
INSERT INTO castor_repro.t (p, c, v) VALUES (1, 2, 1);
-- only on node 1
UPDATE castor_repro.t SET s = 1 WHERE p = 1;
-- only on node 1
DELETE FROM castor_repro.t WHERE p = 1 AND c = 2;
SELECT c FROM castor_repro.t WHERE p = 1 AND s = 1 AND v = 1 ALLOW FILTERING;
-- expected: 1 row
--   1
-- actual: 2 rows
--   1
--   2
-- control: SELECT c FROM castor_repro.t WHERE p = 1;
