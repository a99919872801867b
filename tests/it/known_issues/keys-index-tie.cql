-- missing rows: the cluster under test is wrong
-- found by castor 0.1.0 on Cassandra 5.0.9 (test), seed 66
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': '1'};
CREATE TABLE castor_repro.table1 (pk0 int, col1 map<int, int>, PRIMARY KEY (pk0));
CREATE INDEX table1_index0 ON castor_repro.table1 (keys(col1));
INSERT INTO castor_repro.table1 (pk0, col1) VALUES (1, {1: 1}) USING TIMESTAMP 9;
INSERT INTO castor_repro.table1 (pk0, col1) VALUES (1, {1: 2}) USING TIMESTAMP 9;
SELECT pk0 FROM castor_repro.table1 WHERE col1 CONTAINS KEY 1;
-- expected: 1 row
--   pk0 = 1
-- actual: 0 rows
-- needs: contains_key select_legacy_index where:index where:map
-- control: SELECT col1 FROM castor_repro.table1 WHERE pk0 = 1;
-- wrong: rows: []
