/*
what: writes fail once a view's filter has a field whose name needs quotes
severity: error
server: ScyllaDB
shown_on: [2026.2.5]
harms: true
tables: table:udt
avoid:
  - changes: create_view filters_by_a_quoted_field
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TYPE u ("A" int);
CREATE TABLE t (p int, c frozen<u>, PRIMARY KEY (p, c));
CREATE MATERIALIZED VIEW w AS SELECT * FROM t WHERE p IS NOT NULL AND c > {"A": 0} PRIMARY KEY (p, c);
-- do not wait until it is built
INSERT INTO t (p, c) VALUES (1, {"A": 1});
-- expected: no error
-- actual: error 0x1500
-- control: SELECT view_name FROM system_schema.views WHERE keyspace_name = 'castor_repro';
