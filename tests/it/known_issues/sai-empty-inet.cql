DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v int, a inet);
CREATE INDEX ON t (v) USING 'sai';
INSERT INTO t (p, v, a) VALUES (1, 1, blobasinet(0x));
SELECT p FROM t WHERE v = 1 AND a = blobasinet(0x) ALLOW FILTERING;
-- expected: 1 row
-- control: SELECT p FROM t WHERE a = blobasinet(0x) ALLOW FILTERING;
-- wrong: code=1300
