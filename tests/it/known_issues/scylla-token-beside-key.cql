DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, q int, PRIMARY KEY ((p, q)));
INSERT INTO t (p, q) VALUES (1, 1);
SELECT p FROM t WHERE token(p, q) > 0 AND q = 1 ALLOW FILTERING;
-- expected: no error
-- control: SELECT p FROM t;
-- wrong: both a normal relation and a token relation
