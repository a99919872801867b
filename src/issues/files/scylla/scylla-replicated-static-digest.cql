/*
what: a read that selects no static column returns a deleted partition, when one replica still has its static values
note: Nothing is repaired, so the answer stays wrong until another read or a hint mends that replica.
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:static
avoid:
  - reads: shows_static_rows not:select:static not:where:static may_follow_a_delete follows_a_static_write may_have_no_row
    needs: replicas
*/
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
DELETE FROM castor_repro.t WHERE p = 1;
-- let node 2 reach the other nodes again
-- CONSISTENCY QUORUM
-- through node 2
SELECT p FROM castor_repro.t WHERE p = 1;
-- expected: 0 rows
-- actual: 1 row
--   1
-- control: SELECT p FROM castor_repro.t WHERE p = 2;
