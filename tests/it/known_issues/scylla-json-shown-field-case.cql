DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TYPE u ("F" int);
CREATE TABLE t (p int PRIMARY KEY, v frozen<u>);
INSERT INTO t (p, v) VALUES (1, {"F": 1});
SELECT JSON v FROM t WHERE p = 1;
-- expected: the key "\"F\"", as for a column
-- control: SELECT p FROM t;
-- wrong: {"F": 1}
