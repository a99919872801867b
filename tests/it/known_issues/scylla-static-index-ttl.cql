DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, s int STATIC, PRIMARY KEY (p, c));
CREATE INDEX ON t (s);
INSERT INTO t (p, c, s) VALUES (1, 1, 7);
UPDATE t USING TTL 1 SET s = 7 WHERE p = 1;
-- wait until it has expired
SELECT s FROM t WHERE s = 7;
-- expected: no row
-- control: SELECT s FROM t;
-- wrong: rows: [(None,)]
