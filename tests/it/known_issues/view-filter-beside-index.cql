-- The bug also keeps this keyspace from being dropped.
CREATE KEYSPACE castor_stuck WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_stuck;
CREATE TABLE t (p int, q int, c int, PRIMARY KEY ((p, q), c));
INSERT INTO t (p, q, c) VALUES (1, 1, 1);
CREATE INDEX ON t (c);
CREATE MATERIALIZED VIEW w AS SELECT * FROM t WHERE p IN (1, 2) AND q IS NOT NULL AND c = 1 PRIMARY KEY (c, p, q);
INSERT INTO t (p, q, c) VALUES (2, 1, 1);
-- expected: no error
-- control: SELECT p FROM t;
-- wrong: error:
