DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, s list<int> STATIC, v int, PRIMARY KEY (p, c));
INSERT INTO t (p, c, s) VALUES (1, 1, [7]);
UPDATE t SET v = 1, s = s - [7] WHERE p = 1 AND c = 2;
SELECT c, s FROM t WHERE p = 1 AND c = 1;
-- expected: s = null
-- control: SELECT p FROM t;
-- wrong: [7]
