DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c text, PRIMARY KEY (p, c)) WITH CLUSTERING ORDER BY (c DESC);
INSERT INTO t (p, c) VALUES (1, 'a');
SELECT CAST(c AS text) FROM t WHERE p = 1;
-- expected: a
-- control: SELECT c FROM t;
-- wrong: none of its type signatures match
