/*
what: a duration with months and more than 596 hours moves a timestamp by the wrong amount
severity: wrong-answer
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
tables: table:timestamp|table:date
avoid:
  - reads: arithmetic shifts_by_months_and_many_hours
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v timestamp);
INSERT INTO t (p, v) VALUES (1, '2000-01-01 00:00:00Z');
SELECT CAST(v + 1mo720h AS text) FROM t WHERE p = 1;
-- expected: 1 row
--   '2000-03-02T00:00:00.000Z'
-- actual: 1 row
--   '2000-01-12T06:57:12.704Z'
-- control: SELECT p FROM t;
