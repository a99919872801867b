DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c));
INSERT INTO t (p, c, v) VALUES (1, 1, 0);
INSERT INTO t (p, c, v) VALUES (1, 3, 0);
INSERT INTO t (p, c, v) VALUES (2, 2, 0);
-- PAGING OFF
SELECT c FROM t WHERE p IN (1, 2) AND v = 0 ORDER BY c ALLOW FILTERING;
-- expected: 1, 2, 3
-- control: SELECT c FROM t;
-- wrong: rows: [(1,), (3,), (2,)]
