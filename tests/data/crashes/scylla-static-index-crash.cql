DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, s int STATIC, v int, PRIMARY KEY (p, c));
CREATE INDEX ON t (s);
INSERT INTO t (p, c, s) VALUES (1, 1, 1);
SELECT p FROM t WHERE p = 1 AND c = 1 AND s = 1;
-- expected: 1 row
--   1
-- actual: the node exits
-- control: SELECT p FROM t;
