/*
what: INSERT JSON fails on a number past 64 bits for a varint
severity: error
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:varint
avoid:
  - writes: insert_json not:quoted_numbers gives:long_varint
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v varint);
INSERT INTO t JSON '{"p": 1, "v": "100000000000000000000000"}';
INSERT INTO t JSON '{"p": 1, "v": 100000000000000000000000}';
-- expected: no error
-- actual: error 0x0000: marshaling error: unable to make int from '9.999999999999999e22'
-- control: SELECT p FROM t;
