/*
what: a view can restrict only the table's key columns
severity: limit
upstream: [CASSANDRA-13798]
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - changes: create_view where:static|where:regular
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v int);
INSERT INTO t (p, v) VALUES (1, 1);
CREATE MATERIALIZED VIEW w AS SELECT * FROM t WHERE p IS NOT NULL AND v > 0 PRIMARY KEY (v, p);
-- expected: no error
-- actual: error 0x2200: Non-primary key columns can only be restricted with 'IS NOT NULL' (got: v restricted illegally)
-- control: SELECT p FROM t;
