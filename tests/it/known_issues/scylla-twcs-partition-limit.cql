DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, PRIMARY KEY (p, c)) WITH compaction = {'class': 'TimeWindowCompactionStrategy'};
INSERT INTO t (p, c) VALUES (1, 5);
-- nodetool flush castor_repro
SELECT DISTINCT p FROM t WHERE p = 1 BYPASS CACHE;
-- expected: 1 row
-- control: SELECT p FROM t WHERE p = 1 BYPASS CACHE;
-- wrong: code=1300
