/*
what: a legacy index on a map's keys loses a key that gets two values at one timestamp
severity: wrong-answer
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - reads: index:multi_cell+type=map searches_a_tied_key
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': '1'};
CREATE TABLE castor_repro.table1 (pk0 int, col1 map<int, int>, PRIMARY KEY (pk0));
CREATE INDEX table1_index0 ON castor_repro.table1 (keys(col1));
INSERT INTO castor_repro.table1 (pk0, col1) VALUES (1, {1: 1}) USING TIMESTAMP 9;
INSERT INTO castor_repro.table1 (pk0, col1) VALUES (1, {1: 2}) USING TIMESTAMP 9;
SELECT pk0 FROM castor_repro.table1 WHERE col1 CONTAINS KEY 1;
-- expected: 1 row
--   1
-- actual: 0 rows
-- control: SELECT col1 FROM castor_repro.table1 WHERE pk0 = 1;
