-- cluster: 1 node
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
CREATE TABLE castor_repro.t (p int PRIMARY KEY, v text);
CREATE INDEX ON castor_repro.t (v);
INSERT INTO castor_repro.t (p, v) VALUES (1, '');
INSERT INTO castor_repro.t (p, v) VALUES (2, 'a');
-- wait
-- kill node 1 (kill -9)
-- start node 1 again
SELECT p FROM castor_repro.t WHERE v = '';
-- expected: the row 1, as before the kill
-- wrong: rows: []
-- control: SELECT p FROM castor_repro.t WHERE v = 'a';
