DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v map<int, int>);
CREATE INDEX ON t (values(v));
UPDATE t USING TIMESTAMP 1600000000000001 SET v[1] = 1 WHERE p = 1;
DELETE FROM t USING TIMESTAMP 1600000000000001 WHERE p = 1;
INSERT INTO t (p) VALUES (1) USING TIMESTAMP 1600000000000002;
-- wait for the index
SELECT p FROM t WHERE v CONTAINS 1;
-- expected: no row
-- control: SELECT p FROM t;
-- wrong: rows: [(1,)]
