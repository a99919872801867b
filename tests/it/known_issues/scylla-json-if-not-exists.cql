DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v int);
INSERT INTO t (p, v) VALUES (1, 1);
INSERT INTO t JSON '{"p": 1, "v": 2}' IF NOT EXISTS;
SELECT v FROM t WHERE p = 1;
-- expected: v = 1
-- control: SELECT p FROM t;
-- wrong: rows: [(2,)]
