DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v float, d double);
INSERT INTO t (p, v, d) VALUES (1, 1e12, -2.5);
SELECT round(v), round(d) FROM t WHERE p = 1;
-- expected: 1e12 and -3
-- control: SELECT p FROM t;
-- wrong: (2147483648.0, -2.0)
