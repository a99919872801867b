DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int, ck int, s int STATIC, PRIMARY KEY (pk, ck));
CREATE INDEX ON t (s);
INSERT INTO t (pk, ck) VALUES (1, 1);
INSERT INTO t (pk, ck, s) VALUES (1, 2, 1);
-- PAGING 1
SELECT s FROM t WHERE pk = 1 AND s = 1;
-- expected: 2 rows
-- control: SELECT s FROM t WHERE pk = 1 AND s = 1;
-- wrong: rows: [(1,)]
