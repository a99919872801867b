DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v timestamp);
INSERT INTO t (p, v) VALUES (1, '2000-01-01 00:00:00Z');
SELECT CAST(v + 1mo720h AS text) FROM t WHERE p = 1;
-- expected: 2000-03-02
-- control: SELECT p FROM t;
-- wrong: 2000-01-12
