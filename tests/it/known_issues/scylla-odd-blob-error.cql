DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, b blob);
INSERT INTO t (p, b) VALUES (1, 0xab);
INSERT INTO t (p, b) VALUES (1, 0xabc);
-- expected: an invalid request (0x2200)
-- control: SELECT p FROM t;
-- wrong: code=0000
