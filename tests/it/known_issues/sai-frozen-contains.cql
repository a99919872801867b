DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int PRIMARY KEY, v int, m frozen<map<int, int>>);
CREATE INDEX ON t (v) USING 'sai';
INSERT INTO t (pk, v, m) VALUES (1, 1, {1: 1});
SELECT pk FROM t WHERE v = 1 AND m CONTAINS KEY 1 ALLOW FILTERING;
-- expected: 1 row
-- control: SELECT pk FROM t WHERE m CONTAINS KEY 1 ALLOW FILTERING;
-- wrong: rows: []
