DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v int) WITH cdc = {'enabled': true};
INSERT INTO t (p, v) VALUES (1, 1);
ALTER TABLE t DROP v;
ALTER TABLE t ADD v int;
-- control: SELECT p FROM t;
-- wrong: dropped too recently
