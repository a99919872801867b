DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TYPE u ("A b" int);
CREATE TABLE t (p int, c frozen<u>, PRIMARY KEY (p, c));
CREATE MATERIALIZED VIEW w AS SELECT * FROM t WHERE p IS NOT NULL AND c > {"A b": 0} PRIMARY KEY (p, c);
SELECT where_clause FROM system_schema.views WHERE keyspace_name = 'castor_repro';
-- expected: the filter as it was given, since a node parses this text when it starts
-- control: SELECT view_name FROM system_schema.views WHERE keyspace_name = 'castor_repro';
-- wrong: {A b: 0}
