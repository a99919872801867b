DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, m map<int, int>);
INSERT INTO t (p, m) VALUES (1, {1: 2});
-- prepared
-- bind the bytes 0x00000001
SELECT m[?], count(*) FROM t WHERE p = 1;
-- expected: 1 row
--   2, 1
-- actual: the node exits
-- control: SELECT m[1], count(*) FROM t WHERE p = 1;
