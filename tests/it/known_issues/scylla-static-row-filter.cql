DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, a int, b int, s int STATIC, PRIMARY KEY (p, a, b));
INSERT INTO t (p, s) VALUES (1, 1);
SELECT p, b FROM t WHERE p IN (1, 2) AND b <= 5 ALLOW FILTERING;
-- expected: no row
-- control: SELECT p FROM t;
-- wrong: rows: [(1, None)]
