-- cluster: 2 nodes
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 2};
CREATE TABLE castor_repro.t (p int, c int, s int STATIC, PRIMARY KEY (p, c));
-- CONSISTENCY QUORUM
UPDATE castor_repro.t SET s = 7 WHERE p IN (1, 2);
-- on every node: nodetool disablehandoff
-- cut node 2 off from the other nodes
-- CONSISTENCY ONE
-- through node 1
INSERT INTO castor_repro.t (p, c) VALUES (1, 5);
-- let node 2 reach the other nodes again
-- CONSISTENCY QUORUM
-- PAGING 1
-- through node 1
SELECT s, c FROM castor_repro.t WHERE p = 1;
-- expected: 1 row
--   7, 5
-- actual: the node exits
-- control: SELECT s, c FROM castor_repro.t WHERE p = 2;
