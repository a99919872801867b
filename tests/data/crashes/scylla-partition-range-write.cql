DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, z set<int>, PRIMARY KEY (p, c));
INSERT INTO t (p, c) VALUES (1, 1);
UPDATE t SET z = {1} WHERE p >= 1 AND c = 1;
-- expected: a refusal
-- actual: error 0x0000
-- control: SELECT p FROM t;
