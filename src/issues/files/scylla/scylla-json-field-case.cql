/*
what: INSERT JSON refuses the quoted name of a field of a user type
severity: error
upstream: [scylladb#8086]
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:udt
avoid:
  - writes: insert_json gives:quoted_field
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TYPE u ("F" int);
CREATE TABLE t (p int PRIMARY KEY, v frozen<u>);
INSERT INTO t (p, v) VALUES (1, {"F": 1});
INSERT INTO t JSON '{"p": 1, "v": {"\"F\"": 1}}';
-- expected: no error
-- actual: error 0x0000: marshaling error: Extraneous field definition for user type u: "F"
-- control: SELECT p FROM t;
