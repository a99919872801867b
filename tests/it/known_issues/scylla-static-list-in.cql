DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, s list<int> STATIC, v int, PRIMARY KEY (p, c));
UPDATE t SET s = s + [7], v = 1 WHERE p = 1 AND c IN (1, 2);
SELECT DISTINCT p, s FROM t WHERE p = 1;
-- expected: [7]
-- control: SELECT p FROM t;
-- wrong: [7, 7]
