/*
what: beside an SAI index, a read of one partition ignores a filter on a vector
severity: wrong-answer
server: Cassandra
since: 5.0
shown_on: [5.0.3, 5.0.9, 6.0-alpha2]
absent_from: [5.0.0]
avoid:
  - reads: not:search|cut_short sai:any where:type=vector+regular|where:type=vector+static|where:type=vector+clustering
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
CREATE TABLE castor_repro.t (p int PRIMARY KEY, n int, v vector<int, 2>);
CREATE INDEX ON castor_repro.t (n) USING 'sai';
INSERT INTO castor_repro.t (p, n, v) VALUES (1, 1, [1, 2]);
SELECT p FROM castor_repro.t WHERE p = 1 AND n = 1 AND v = [3, 4] ALLOW FILTERING;
-- expected: 0 rows
-- actual: 1 row
--   1
-- control: SELECT p FROM castor_repro.t WHERE p = 1 AND n = 1 AND v = [1, 2] ALLOW FILTERING;
