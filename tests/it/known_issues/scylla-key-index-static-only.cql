DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, q int, c int, s int STATIC, PRIMARY KEY ((p, q), c));
CREATE INDEX ON t (q);
UPDATE t SET s = 1 WHERE p = 1 AND q = 1;
-- wait for the index
SELECT s FROM t WHERE q = 1;
-- expected: 1 row
-- control: SELECT p FROM t;
-- wrong: rows: []
