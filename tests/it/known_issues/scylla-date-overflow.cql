DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, d date);
INSERT INTO t (p, d) VALUES (1, '2021-01-32');
SELECT toJson(d) FROM t;
-- expected: the INSERT is refused
-- control: SELECT p FROM t;
-- wrong: 2021-02-01
