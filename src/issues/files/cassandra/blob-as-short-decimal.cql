/*
what: a function of blobAsDecimal of four bytes is a server error, and is not refused
severity: wrong-refusal
server: Cassandra
shown_on: [5.0.9, 6.0-alpha2]
avoid:
  - reads: is_open takes_a_blob_for_a_decimal
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, b blob);
INSERT INTO t (p, b) VALUES (1, 0x00000001);
SELECT avg(blobasdecimal(b)) FROM t WHERE p = 1;
-- expected: a refusal
-- actual: error 0x0000
-- control: SELECT b FROM t WHERE p = 1;
