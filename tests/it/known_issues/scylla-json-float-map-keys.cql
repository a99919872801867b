DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v map<double, int>);
INSERT INTO t (p, v) VALUES (1, {Infinity: 1, NaN: 2});
SELECT JSON v FROM t WHERE p = 1;
-- expected: two different keys
-- control: SELECT p FROM t;
-- wrong: {"null": 1, "null": 2}
