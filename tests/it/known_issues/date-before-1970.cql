DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v timestamp);
INSERT INTO t (p, v) VALUES (1, '1969-12-31 12:00:00Z');
SELECT CAST(todate(v) AS text) FROM t WHERE p = 1;
-- expected: 1969-12-31
-- control: SELECT p FROM t;
-- wrong: 1970-01-01
