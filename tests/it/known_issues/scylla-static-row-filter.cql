DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, a int, b int, s int STATIC, PRIMARY KEY (p, a, b));
INSERT INTO t (p, s) VALUES (1, 1);
INSERT INTO t (p, a, b) VALUES (0, 1, 1);
SELECT p, b FROM t WHERE p IN (0, 1) AND b <= 5 ALLOW FILTERING;
-- expected: only p = 0
-- control: SELECT p FROM t;
-- wrong: (1, None)
