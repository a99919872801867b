DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, l list<int>, PRIMARY KEY (p, c));
CREATE INDEX ON t (l);
INSERT INTO t (p, c, l) VALUES (1, 1, [7, 7]);
INSERT INTO t (p, c, l) VALUES (1, 2, [7]);
-- wait for the index
SELECT c FROM t WHERE l CONTAINS 7 LIMIT 2;
-- expected: 2 rows
-- control: SELECT c FROM t WHERE l CONTAINS 7;
-- wrong: rows: [(1,)]
