DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, s int STATIC, v int, PRIMARY KEY (p, c));
INSERT INTO t (p, s) VALUES (1, 1);
SELECT DISTINCT p, s FROM t WHERE s = 1 ALLOW FILTERING;
-- expected: 1 row
-- control: SELECT p FROM t;
-- wrong: only supports restriction by partition key
