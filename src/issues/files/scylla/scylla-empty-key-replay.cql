/*
what: replaying its commit log, a node drops the entries of an index or view whose key is empty
note: One node is enough. The warning in the log is counted.
severity: data-loss
server: ScyllaDB
shown_on: [2026.2.5]
tables: has_a_view|table:indexed
avoid:
  - log: [error replaying, found entry with invalid key, Key may not be empty]
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
CREATE TABLE castor_repro.t (p int PRIMARY KEY, v text);
CREATE INDEX ON castor_repro.t (v);
INSERT INTO castor_repro.t (p, v) VALUES (1, '');
INSERT INTO castor_repro.t (p, v) VALUES (2, 'a');
-- wait 3 seconds
-- kill node 1 (kill -9)
-- start node 1 again
SELECT p FROM castor_repro.t WHERE v = '';
-- expected: 1 row
--   1
-- actual: 0 rows
-- control: SELECT p FROM castor_repro.t WHERE v = 'a';
