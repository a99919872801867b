DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v vector<float, 2>);
CREATE INDEX ON t (v) USING 'sai';
INSERT INTO t (p) VALUES (1);
INSERT INTO t (p, v) VALUES (1, [2.0, 1.0]);
SELECT p FROM t WHERE p = 1 ORDER BY v ANN OF [1.0, 1.0] LIMIT 1;
-- expected: 1
-- control: SELECT p FROM t;
-- wrong: rows: []
