DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v tuple<boolean>);
INSERT INTO t (p) VALUES (1);
UPDATE t SET v = true WHERE p = 1;
-- expected: error 0x2200
-- control: SELECT p FROM t;
-- wrong: rows: []
