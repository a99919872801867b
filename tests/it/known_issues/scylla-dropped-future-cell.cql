DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v int, w int);
INSERT INTO t (p, v, w) VALUES (1, 1, null) USING TIMESTAMP 9;
-- nodetool flush castor_repro
ALTER TABLE t DROP w USING TIMESTAMP 5;
SELECT v FROM t WHERE p = 1 BYPASS CACHE;
-- expected: 1 row
-- control: SELECT key FROM system.local;
-- wrong: code=1300
