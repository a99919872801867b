DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v int);
INSERT INTO t (p, v) VALUES (1, 1);
CREATE MATERIALIZED VIEW w AS SELECT * FROM t WHERE p IS NOT NULL AND v > 0 PRIMARY KEY (v, p);
-- control: SELECT p FROM t;
-- wrong: Non-primary key columns can only be restricted
