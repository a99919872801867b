DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v vector<text, 1>);
INSERT INTO t (p, v) VALUES (1, ['a']);
SELECT JSON v FROM t WHERE p = 1;
-- expected: no error
-- control: SELECT p FROM t;
-- wrong: not supported inside vectors
