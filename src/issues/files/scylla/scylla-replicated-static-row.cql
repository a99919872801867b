/*
what: static values come as a row of their own when a page's rows on one replica are all deleted on another
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:static
avoid:
  - reads: shows_static_rows may_have_pages may_follow_a_delete follows_a_static_write
    needs: replicas
    unless_repaired: true
*/
-- cluster: 2 nodes
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 2};
CREATE TABLE castor_repro.t (p int, c int, s int STATIC, PRIMARY KEY (p, c));
-- CONSISTENCY QUORUM
INSERT INTO castor_repro.t (p, c, s) VALUES (1, 1, 7);
INSERT INTO castor_repro.t (p, c, s) VALUES (2, 1, 7);
-- on every node: nodetool disablehandoff
-- cut node 2 off from the other nodes
-- CONSISTENCY ONE
-- through node 2
DELETE FROM castor_repro.t WHERE p IN (1, 2) AND c = 1;
-- through node 2
INSERT INTO castor_repro.t (p, c) VALUES (2, 2);
-- through node 2
INSERT INTO castor_repro.t (p, c) VALUES (1, 2);
-- let node 2 reach the other nodes again
-- CONSISTENCY QUORUM
-- PAGING 1
SELECT c, s FROM castor_repro.t WHERE p = 1;
-- expected: 1 row
--   2, 7
-- actual: 2 rows
--   null, 7
--   2, 7
-- control: SELECT c, s FROM castor_repro.t WHERE p = 2;
