DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, "a""b" int);
INSERT INTO t (p, "a""b") VALUES (1, 1);
SELECT JSON "a""b" FROM t WHERE p = 1;
-- expected: valid JSON
-- control: SELECT p FROM t;
-- wrong: {"a"b": 1}
