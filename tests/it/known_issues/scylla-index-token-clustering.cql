DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, a int, b int, c int, PRIMARY KEY (p, a, b, c));
CREATE INDEX ON t (c);
INSERT INTO t (p, a, b, c) VALUES (1, 1, 1, 1);
-- wait for the index
SELECT a FROM t WHERE token(p) < 0 AND c = 1 AND a = 3 ALLOW FILTERING;
-- expected: no row
-- control: SELECT p FROM t;
-- wrong: rows: [(1,)]
