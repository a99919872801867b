DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int, a int, b int, c int, PRIMARY KEY (pk, a, b, c));
INSERT INTO t (pk, a, b, c) VALUES (1, 1, 1, 2);
SELECT * FROM t WHERE pk = 1 AND a IN (1, 1) AND (b, c) > (1, 1) AND (b) <= (1);
-- expected: 1 row
-- control: SELECT * FROM t WHERE pk = 1 AND a = 1 AND (b, c) > (1, 1) AND (b) <= (1);
-- wrong: AssertionError
