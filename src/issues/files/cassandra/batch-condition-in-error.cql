/*
what: a batch with a condition and IN on the partition key is a server error
severity: wrong-refusal
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - refusals: rule:condition_with_in forbidden_batch column:key
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v int);
INSERT INTO t (p, v) VALUES (1, 1);
BEGIN BATCH UPDATE t SET v = 2 WHERE p IN (1, 2) IF EXISTS; APPLY BATCH;
-- expected: a refusal
-- actual: error 0x0000: java.lang.IllegalArgumentException: Batch with conditions cannot span multiple partitions
-- control: SELECT p FROM t;
