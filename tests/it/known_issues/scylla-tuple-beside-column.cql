DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, a int, b int, v int, PRIMARY KEY (p, a, b));
INSERT INTO t (p, a, b) VALUES (1, 1, 1);
SELECT p FROM t WHERE p = 1 AND a = 1 AND (b) > (0);
-- expected: 1 row
-- control: SELECT p FROM t;
-- wrong: may not be skipped
