/*
what: an SAI query orders IPv4 and IPv6 addresses otherwise than CQL does
severity: wrong-answer
upstream: [CASSANDRA-19492]
server: Cassandra
since: 5.0
shown_on: [5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - reads: sai:any where:slice+type=inet
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int PRIMARY KEY, v inet);
CREATE INDEX ON t (v) USING 'sai';
INSERT INTO t (pk, v) VALUES (1, '127.0.0.1');
SELECT pk FROM t WHERE v >= '2001::1';
-- expected: 1 row
--   1
-- actual: 0 rows
-- control: SELECT pk FROM t WHERE v = '127.0.0.1';
