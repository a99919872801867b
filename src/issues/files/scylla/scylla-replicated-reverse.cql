/*
what: a reversed read loses rows when it has several pages or a limit, and one replica lacks a row
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:clustering
avoid:
  - reads: order_by_reversed cut_short|may_outgrow_a_page
    needs: replicas
    unless_repaired: true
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
-- let node 2 reach the other nodes again
-- CONSISTENCY QUORUM
-- PAGING 1
SELECT c FROM castor_repro.t WHERE p = 1 ORDER BY c DESC;
-- expected: 2 rows
--   2
--   1
-- actual: 1 row
--   1
-- control: SELECT c FROM castor_repro.t WHERE p = 2 ORDER BY c DESC;
