DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, s int STATIC, v int, PRIMARY KEY (p, c));
INSERT INTO t (p, c, s) VALUES (1, 1, 1);
DELETE v FROM t WHERE p = 1 AND c = 2;
INSERT INTO t (p, c) VALUES (2, 1);
-- PAGING 1
SELECT p FROM t;
-- expected: 2 rows
-- control: SELECT p FROM t;
-- wrong: rows: [(1,)]
