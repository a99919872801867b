DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int, ck int, s list<int> STATIC, v int, PRIMARY KEY (pk, ck));
UPDATE t SET s = s + [7], v = 1 WHERE pk = 1 AND ck IN (1, 2);
SELECT DISTINCT s FROM t WHERE pk = 1;
-- expected: [7]
-- control: SELECT v FROM t WHERE pk = 1;
-- wrong: [7, 7]
