/*
what: toDate and CAST give the next day for a time before 1970
severity: wrong-answer
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
tables: table:timestamp|table:timeuuid
avoid:
  - reads: takes_the_date_of_an_early_time
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v timestamp);
INSERT INTO t (p, v) VALUES (1, '1969-12-31 12:00:00Z');
SELECT CAST(todate(v) AS text) FROM t WHERE p = 1;
-- expected: 1 row
--   '1969-12-31'
-- actual: 1 row
--   '1970-01-01'
-- control: SELECT p FROM t;
