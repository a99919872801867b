DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, a int, b int, v int, PRIMARY KEY (p, a, b));
CREATE INDEX ON t (v);
INSERT INTO t (p, a, b, v) VALUES (1, 2, 1, 1);
BEGIN BATCH DELETE FROM t WHERE p = 1 AND a > 2 AND a <= 3; UPDATE t SET v = 2 WHERE p = 1 AND a = 2 AND b = 1; APPLY BATCH;
-- wait for the index
SELECT v FROM t WHERE v = 1;
-- expected: no row
-- control: SELECT p FROM t;
-- wrong: rows: [(2,)]
