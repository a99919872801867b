DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v bigint, d decimal);
INSERT INTO t (p, v, d) VALUES (1, 9007199254740993, 0);
SELECT v + d FROM t WHERE p = 1;
-- expected: 9007199254740993
-- control: SELECT p FROM t;
-- wrong: 9007199254740992
