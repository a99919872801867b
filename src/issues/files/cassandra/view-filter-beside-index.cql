/*
what: writes fail once a view's filter has IN on the partition key, or a tuple bound, beside an indexed column
severity: error
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
harms: true
tables: has_a_view table:indexed
avoid:
  - changes: create_view|create_index filters_beside_an_index
    generator: 1
*/
-- The bug also keeps this keyspace from being dropped.
CREATE KEYSPACE castor_stuck WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_stuck;
CREATE TABLE t (p int, q int, c int, PRIMARY KEY ((p, q), c));
INSERT INTO t (p, q, c) VALUES (1, 1, 1);
CREATE INDEX ON t (c);
CREATE MATERIALIZED VIEW w AS SELECT * FROM t WHERE p IN (1, 2) AND q IS NOT NULL AND c = 1 PRIMARY KEY (c, p, q);
-- do not wait until it is built
INSERT INTO t (p, q, c) VALUES (2, 1, 1);
-- expected: no error
-- actual: error 0x1500
-- control: SELECT p FROM t;
