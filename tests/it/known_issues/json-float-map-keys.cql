DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int PRIMARY KEY, m map<double, int>);
INSERT INTO t (pk, m) VALUES (1, {Infinity: 1, NaN: 2});
SELECT JSON m FROM t WHERE pk = 1;
-- expected: two different keys
-- control: SELECT m FROM t WHERE pk = 1;
-- wrong: {"null": 1, "null": 2}
