/*
what: a legacy index on a partition key column fails on a static row when a clustering column is filtered
severity: error
server: Cassandra
since: 5.0
shown_on: [5.0.9]
absent_from: [5.0.0, 5.0.3, 6.0-alpha2]
avoid:
  - reads: table:static index:key where:clustering
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (a int, b int, ck int, s list<int> STATIC, PRIMARY KEY ((a, b), ck));
CREATE INDEX ON t (ck) USING 'sai';
CREATE INDEX ON t (b);
INSERT INTO t (a, b, ck, s) VALUES (1, 1, 1, [1]);
SELECT * FROM t WHERE b = 1 AND ck < 2 ALLOW FILTERING;
-- expected: 1 row
-- actual: error 0x1300
-- control: SELECT * FROM t WHERE a = 1 AND b = 1 AND ck < 2;
