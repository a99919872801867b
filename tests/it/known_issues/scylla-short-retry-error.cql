DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY);
INSERT INTO t (p) VALUES (1);
ALTER TABLE t WITH speculative_retry = 'soon';
-- expected: a configuration error (0x2300)
-- control: SELECT p FROM t;
-- wrong: code=0000
