DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, m map<int, text>);
UPDATE t SET m = {1: 'a', 2: 'b'} WHERE p = 1;
SELECT m[1], m[1 .. ] FROM t WHERE p = 1;
-- expected: 'a', {1: 'a', 2: 'b'}
-- control: SELECT m[1 .. ] FROM t WHERE p = 1;
-- wrong: (2, '')
