/*
what: writes fail once a view's filter has a string with a quote
severity: error
server: ScyllaDB
shown_on: [2026.2.5]
harms: true
tables: table:text|table:ascii
avoid:
  - changes: create_view filters_by_a_quote
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c text, PRIMARY KEY (p, c));
INSERT INTO t (p, c) VALUES (1, 'a');
CREATE MATERIALIZED VIEW w AS SELECT * FROM t WHERE p IS NOT NULL AND c > 'it''s' PRIMARY KEY (c, p);
-- do not wait until it is built
INSERT INTO t (p, c) VALUES (1, 'z');
-- expected: no error
-- actual: error 0x1500
-- control: SELECT p FROM t;
