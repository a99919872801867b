/*
what: reading a legacy index on a list's or map's values deletes the entry of a value that a row has had twice
severity: data-loss
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - reads: table:clustering index:multi_cell+type=list|index:multi_cell+type=map searches_a_repeated_value
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
CREATE TABLE castor_repro.t (pk int, ck int, m map<int, int>, PRIMARY KEY (pk, ck));
CREATE INDEX by_value ON castor_repro.t (values(m));
INSERT INTO castor_repro.t (pk, ck, m) VALUES (1, 1, {1: 7, 2: 7});
INSERT INTO castor_repro.t (pk, ck, m) VALUES (1, 2, {1: 7});
SELECT ck FROM castor_repro.t WHERE m CONTAINS 7;
DELETE m[1] FROM castor_repro.t WHERE pk = 1 AND ck = 1;
SELECT ck FROM castor_repro.t WHERE m CONTAINS 7;
-- expected: 2 rows
--   1
--   2
-- actual: 1 row
--   2
-- control: SELECT m FROM castor_repro.t WHERE pk = 1 AND ck = 1;
