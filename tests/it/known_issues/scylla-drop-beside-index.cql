DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c));
CREATE INDEX ON t (c);
INSERT INTO t (p, c, v) VALUES (1, 1, 1);
ALTER TABLE t DROP v;
-- control: SELECT p FROM t;
-- wrong: needs this column
