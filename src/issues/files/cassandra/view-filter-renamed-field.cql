/*
what: writes fail once a field that a view's filter names has been renamed
severity: error
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
harms: true
tables: has_a_view table:udt
avoid:
  - changes: rename_field renames_inside_a_filter
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TYPE u (a int);
CREATE TABLE t (p int, c frozen<u>, PRIMARY KEY (p, c));
CREATE MATERIALIZED VIEW w AS SELECT * FROM t WHERE p IS NOT NULL AND c > {a: 0} PRIMARY KEY (p, c);
-- do not wait until it is built
ALTER TYPE u RENAME a TO b;
INSERT INTO t (p, c) VALUES (1, {b: 1});
-- expected: no error
-- actual: error 0x1500
-- control: SELECT view_name FROM system_schema.views WHERE keyspace_name = 'castor_repro';
