/*
what: INSERT JSON refuses a number for a timestamp if it would fit an int
severity: error
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
tables: table:timestamp
avoid:
  - writes: bare_numbers insert_json gives:small_timestamp
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int PRIMARY KEY, v timestamp);
INSERT INTO t JSON '{"pk": 1, "v": 10000000000}';
INSERT INTO t JSON '{"pk": 2, "v": 1}';
-- expected: no error
-- actual: error 0x2200: Error decoding JSON value for v: Expected a long or a datestring representation of a timestamp value, but got a Integer: 1
-- control: SELECT pk FROM t WHERE pk = 1;
