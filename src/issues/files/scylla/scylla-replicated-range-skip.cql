/*
what: when replicas differ and a page ends in or just before a range tombstone, newer rows in that range are skipped
note: Races with small pages go without range deletes.
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:clustering
avoid:
  - reads: may_have_pages after:delete_range|after:delete_tuple_range
    needs: replicas
    unless_repaired: true
*/
-- cluster: 2 nodes
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 2};
CREATE TABLE castor_repro.t (p int, c int, PRIMARY KEY (p, c));
-- CONSISTENCY QUORUM
DELETE FROM castor_repro.t WHERE p = 1 AND c >= 2 AND c <= 4;
INSERT INTO castor_repro.t (p, c) VALUES (1, 3);
INSERT INTO castor_repro.t (p, c) VALUES (1, 5);
-- on every node: nodetool disablehandoff
-- cut node 2 off from the other nodes
-- CONSISTENCY ONE
-- through node 1
INSERT INTO castor_repro.t (p, c) VALUES (1, 2);
-- let node 2 reach the other nodes again
-- CONSISTENCY QUORUM
-- PAGING 1
SELECT c FROM castor_repro.t WHERE p = 1;
-- expected: 3 rows
--   2
--   3
--   5
-- actual: 2 rows
--   2
--   5
-- control: SELECT c FROM castor_repro.t WHERE p = 1 AND c = 3;
