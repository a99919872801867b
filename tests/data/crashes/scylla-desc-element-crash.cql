DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c frozen<set<int>>, PRIMARY KEY (p, c)) WITH CLUSTERING ORDER BY (c DESC);
INSERT INTO t (p, c) VALUES (1, {1});
SELECT c[1] FROM t WHERE p = 1;
-- expected: 1 row
--   1
-- actual: the node exits
-- control: SELECT p FROM t WHERE p = 1;
