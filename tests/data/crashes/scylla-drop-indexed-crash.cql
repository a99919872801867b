DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, s set<int>, v int);
CREATE INDEX ON t (s);
INSERT INTO t (p, s, v) VALUES (1, {1}, 1);
ALTER TABLE t DROP s;
-- The ALTER should have been refused.
INSERT INTO t (p, v) VALUES (1, 2);
-- expected: no error
-- actual: the node exits
-- control: SELECT p FROM t;
