/*
what: after a scrub or a cleanup, a node replays writes that it had flushed, so a deleted row whose tombstone has been purged comes back
note: It takes a `kill -9` while the commit log still has those writes. A run that kills nodes has them begin a new log after each scrub and cleanup.
severity: data-loss
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - special: old_commit_log
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
CREATE TABLE castor_repro.t (p int PRIMARY KEY) WITH gc_grace_seconds = 0;
INSERT INTO castor_repro.t (p) VALUES (1);
INSERT INTO castor_repro.t (p) VALUES (2);
-- on node 1: nodetool flush, then nodetool scrub
DELETE FROM castor_repro.t WHERE p = 1;
-- wait 2 seconds
-- on node 1: nodetool flush, then nodetool compact
-- kill node 1 (kill -9)
-- start node 1 again
SELECT p FROM castor_repro.t WHERE p = 1;
-- expected: 0 rows
-- actual: 1 row
--   1
-- control: SELECT p FROM castor_repro.t WHERE p = 2;
