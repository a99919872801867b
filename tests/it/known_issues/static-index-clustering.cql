DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int, ck int, s int STATIC, PRIMARY KEY (pk, ck));
CREATE INDEX ON t (s);
INSERT INTO t (pk, ck, s) VALUES (1, 1, 1);
SELECT * FROM t WHERE pk = 1 AND s = 1 AND ck = 1;
-- expected: 1 row
-- control: SELECT * FROM t WHERE pk = 1 AND s = 1;
-- wrong: rows: []
