-- Replay this with -t local:4.1.10.
-- cluster: 2 nodes
CREATE KEYSPACE k WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 2};
-- on node 1: nodetool drain, stop it, and start Cassandra 5.0.9 on its data, in its default compatibility mode
-- through node 1
CREATE TABLE k.t (p int PRIMARY KEY, v int);
-- through node 1
ALTER TABLE k.t ADD w int;
-- through node 1
ALTER TABLE k.t DROP v;
-- through node 1
ALTER TABLE k.t WITH comment = 'x' AND compaction = {'class': 'LeveledCompactionStrategy'};
-- through node 1
INSERT INTO k.t (p, w) VALUES (1, 1);
-- wait 8 seconds
-- on node 2: nodetool drain, stop it, and start Cassandra 5.0.9 on its data, in its default compatibility mode
SELECT p FROM k.t WHERE p = 2;
-- expected: 0 rows
-- actual: an earlier step fails: Columns not found
