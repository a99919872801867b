/*
what: INSERT JSON of a document that is malformed or has a value of the wrong type is a server error
severity: wrong-refusal
upstream: [scylladb#8085]
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - refusals: rule:json_malformed|rule:json_not_an_object|rule:json_of_wrong_type
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY);
INSERT INTO t JSON '{"p": 1}';
INSERT INTO t JSON '{"p": }';
-- expected: a refusal
-- actual: error 0x0000: Parsing JSON failed: Invalid value. at 6
-- control: SELECT p FROM t;
