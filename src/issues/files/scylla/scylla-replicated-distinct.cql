/*
what: SELECT DISTINCT misses a partition when one replica's first row is deleted on another
note: The sweep lists keys with PER PARTITION LIMIT 1 instead.
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: distinct table:clustering may_follow_a_delete
    needs: replicas
*/
-- cluster: 2 nodes
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 2};
CREATE TABLE castor_repro.t (p int, c int, PRIMARY KEY (p, c));
-- CONSISTENCY QUORUM
INSERT INTO castor_repro.t (p, c) VALUES (1, 1);
INSERT INTO castor_repro.t (p, c) VALUES (2, 1);
-- on every node: nodetool disablehandoff
-- cut node 2 off from the other nodes
-- CONSISTENCY ONE
-- through node 1
INSERT INTO castor_repro.t (p, c) VALUES (1, 2);
-- through node 1
INSERT INTO castor_repro.t (p, c) VALUES (2, 2);
-- through node 2
DELETE FROM castor_repro.t WHERE p IN (1, 2) AND c = 1;
-- let node 2 reach the other nodes again
-- CONSISTENCY QUORUM
SELECT DISTINCT p FROM castor_repro.t WHERE token(p) = token(1);
-- expected: 1 row
--   1
-- actual: 0 rows
-- control: SELECT p FROM castor_repro.t WHERE token(p) = token(2) PER PARTITION LIMIT 1;
