/*
what: blobAsDuration of too few bytes fails an assertion, and is not refused
severity: wrong-refusal
server: Cassandra
shown_on: [5.0.9]
avoid:
  - reads: is_open takes_a_blob_for_a_duration
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, b blob);
INSERT INTO t (p, b) VALUES (2, 0x0000ff00);
SELECT blobasduration(b) FROM t WHERE p = 2;
-- expected: a refusal
-- actual: error 0x0000
-- control: SELECT b FROM t WHERE p = 2;
