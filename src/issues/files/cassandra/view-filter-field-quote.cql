/*
what: in a view's filter, a field's name is stored without its quotes
note: A node parses that text when it starts.
severity: crash
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
harms: true
tables: table:udt
avoid:
  - changes: create_view filters_by_a_quoted_field
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TYPE u ("A b" int);
CREATE TABLE t (p int, c frozen<u>, PRIMARY KEY (p, c));
CREATE MATERIALIZED VIEW w AS SELECT * FROM t WHERE p IS NOT NULL AND c > {"A b": 0} PRIMARY KEY (p, c);
-- do not wait until it is built
SELECT where_clause FROM system_schema.views WHERE keyspace_name = 'castor_repro';
-- expected: 1 row
-- actual: 1 row
--   'p IS NOT NULL AND c > {A b: 0}'
-- control: SELECT view_name FROM system_schema.views WHERE keyspace_name = 'castor_repro';
