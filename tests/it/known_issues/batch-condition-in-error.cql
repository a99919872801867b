DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v int);
INSERT INTO t (p, v) VALUES (1, 1);
BEGIN BATCH UPDATE t SET v = 2 WHERE p IN (1, 2) IF EXISTS; APPLY BATCH;
-- expected: error 0x2200
-- control: SELECT p FROM t;
-- wrong: code=0000
