/*
what: PER PARTITION LIMIT loses a partition when one replica's page ends on its first row, which another has deleted
note: The sweep lists keys without pages. It may be the bug of `scylla-tombstone-page-limit`.
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: per_partition_limit table:clustering not:one_partition may_end_a_page_between_partitions may_follow_a_delete
    needs: replicas
*/
-- cluster: 2 nodes
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 2} AND tablets = {'initial': 1};
CREATE TABLE castor_repro.t (p int, c int, PRIMARY KEY (p, c));
-- CONSISTENCY QUORUM
INSERT INTO castor_repro.t (p, c) VALUES (5, 1);
INSERT INTO castor_repro.t (p, c) VALUES (1, 1);
INSERT INTO castor_repro.t (p, c) VALUES (1, 2);
-- on every node: nodetool disablehandoff
-- cut node 2 off from the other nodes
-- CONSISTENCY ONE
-- through node 1
DELETE FROM castor_repro.t WHERE p = 1 AND c = 1;
-- let node 2 reach the other nodes again
-- CONSISTENCY QUORUM
-- PAGING 2
SELECT p, c FROM castor_repro.t PER PARTITION LIMIT 1;
-- expected: 2 rows
--   5, 1
--   1, 2
-- actual: 1 row
--   5, 1
-- control: SELECT p, c FROM castor_repro.t WHERE p = 1 AND c = 2;
