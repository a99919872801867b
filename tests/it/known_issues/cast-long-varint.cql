DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v decimal);
INSERT INTO t (p, v) VALUES (1, 18446744073709551617);
SELECT CAST(v AS varint) FROM t WHERE p = 1;
-- expected: 18446744073709551617
-- control: SELECT p FROM t;
-- wrong: [(1,)]
