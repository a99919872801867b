DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int, ck int, v int, PRIMARY KEY (pk, ck));
DELETE FROM t WHERE pk = 1 AND ck > 1;
INSERT INTO t (pk, ck) VALUES (1, 1);
INSERT INTO t (pk, ck) VALUES (1, 2);
-- PAGING 1
SELECT ck, count(*) FROM t WHERE pk = 1 GROUP BY pk, ck;
-- expected: 2 rows
-- control: SELECT ck, count(*) FROM t WHERE pk = 1 GROUP BY pk, ck;
-- wrong: code=1300
