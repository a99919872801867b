DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v tuple<frozen<list<int>>>);
INSERT INTO t (p) VALUES (1);
UPDATE t SET v = true WHERE p = 1;
-- expected: a refusal
-- actual: the node exits
-- control: SELECT p FROM t;
