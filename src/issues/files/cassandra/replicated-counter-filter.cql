/*
what: a filter on a counter misses a row when no one replica has all of its updates
severity: wrong-answer
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - reads: where:type=counter
    needs: replicas
*/
-- cluster: 2 nodes
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 2};
CREATE TABLE castor_repro.t (pk int PRIMARY KEY, hits counter);
-- on every node: nodetool disablehandoff
-- cut node 2 off from the other nodes
-- A counter update may pick any replica that seems alive as its leader.
-- wait 25 seconds
-- CONSISTENCY ONE
-- through node 1
UPDATE castor_repro.t SET hits = hits + 1 WHERE pk = 1;
-- through node 2
UPDATE castor_repro.t SET hits = hits + 1 WHERE pk = 1;
-- through node 1
UPDATE castor_repro.t SET hits = hits + 2 WHERE pk = 2;
-- let node 2 reach the other nodes again
-- CONSISTENCY QUORUM
SELECT * FROM castor_repro.t WHERE pk = 1 AND hits >= 2 ALLOW FILTERING;
-- expected: 1 row
--   1, 2
-- actual: 0 rows
-- control: SELECT * FROM castor_repro.t WHERE pk = 2 AND hits >= 2 ALLOW FILTERING;
