DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, s int STATIC, v int, PRIMARY KEY (p, c));
INSERT INTO t (p, c, v) VALUES (1, 7, 1);
INSERT INTO t (p, s) VALUES (2, 1);
SELECT p, c, TTL(v) FROM t WHERE p IN (1, 2);
-- expected: c = null for p = 2
-- control: SELECT p FROM t;
-- wrong: (2, 7, None)
