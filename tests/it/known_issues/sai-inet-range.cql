DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int PRIMARY KEY, v inet);
CREATE INDEX ON t (v) USING 'sai';
INSERT INTO t (pk, v) VALUES (1, '127.0.0.1');
SELECT pk FROM t WHERE v >= '2001::1';
-- expected: 1 row, which is what ALLOW FILTERING gives without the index
-- control: SELECT pk FROM t WHERE v = '127.0.0.1';
-- wrong: rows: []
