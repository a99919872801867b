DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c blob, s int STATIC, PRIMARY KEY (p, c)) WITH CLUSTERING ORDER BY (c DESC);
INSERT INTO t (p, s) VALUES (1, 1);
INSERT INTO t (p, c) VALUES (1, 0x01);
-- expected: no error
-- control: SELECT p FROM t;
-- wrong: Non-hex characters
