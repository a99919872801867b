/*
what: a string with a quote in a view's filter is stored as text that cannot be parsed
note: A node parses that text when it starts.
severity: crash
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
harms: true
tables: table:text|table:ascii
avoid:
  - changes: create_view filters_by_a_quote
    generator: 2
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c text, PRIMARY KEY (p, c));
CREATE MATERIALIZED VIEW w AS SELECT * FROM t WHERE p IS NOT NULL AND c > 'it''s' PRIMARY KEY (c, p);
-- do not wait until it is built
SELECT where_clause FROM system_schema.views WHERE keyspace_name = 'castor_repro';
-- expected: 1 row
-- actual: 1 row
--   'p IS NOT NULL AND c > ''it''s'''
-- control: SELECT view_name FROM system_schema.views WHERE keyspace_name = 'castor_repro';
