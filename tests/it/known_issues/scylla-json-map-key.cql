DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v map<frozen<list<text>>, int>);
INSERT INTO t (p, v) VALUES (1, {['a']: 1});
SELECT JSON v FROM t WHERE p = 1;
-- expected: valid JSON
-- control: SELECT p FROM t;
-- wrong: {"["a"]": 1}
