DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, s set<int>);
INSERT INTO t (p, s) VALUES (1, {2});
SELECT TTL(s[2]) FROM t WHERE p = 1 AND s CONTAINS 1 ALLOW FILTERING;
-- expected: no row
-- control: SELECT s FROM t;
-- wrong: marshaling error
