/*
what: GROUP BY floor fails on the replica, and is not refused, if a row lies before the start
severity: wrong-refusal
server: Cassandra
since: 4.1
shown_on: [5.0.9]
avoid:
  - reads: is_open group_by_function
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c timestamp, PRIMARY KEY (p, c));
INSERT INTO t (p, c) VALUES (1, '2020-01-01');
SELECT count(*) FROM t WHERE p = 1 GROUP BY floor(c, 1d, '2021-01-01');
-- expected: a refusal
-- actual: error 0x1300
-- control: SELECT count(*) FROM t WHERE p = 1 GROUP BY floor(c, 1d, '2019-01-01');
