DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, m map<int, int>);
INSERT INTO t (p, m) VALUES (1, {1: 1});
-- prepared, with the values [1]
SELECT TTL(m[?]) FROM t WHERE p = 1;
-- expected: null
-- control: SELECT TTL(m[1]) FROM t;
-- wrong: ClassCastException
