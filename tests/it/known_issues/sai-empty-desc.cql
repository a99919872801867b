DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int, ck text, PRIMARY KEY (pk, ck)) WITH CLUSTERING ORDER BY (ck DESC);
CREATE INDEX ON t (ck) USING 'sai';
INSERT INTO t (pk, ck) VALUES (1, '');
SELECT * FROM t WHERE ck = '';
-- expected: 1 row
-- control: SELECT * FROM t WHERE pk = 1;
-- wrong: rows: []
