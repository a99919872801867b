DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v decimal);
INSERT INTO t (p, v) VALUES (1, 1.500);
SELECT JSON v FROM t WHERE p = 1;
-- expected: 1.500
-- control: SELECT p FROM t;
-- wrong: {"v": 1.5}
