/*
what: an aggregate over IN leaves out partitions that share a token
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:key+type=blob
avoid:
  - reads: colliding_tokens aggregates not:group_by
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p blob, q int, c int, PRIMARY KEY ((p, q), c));
INSERT INTO t (p, q, c) VALUES (0xa2b1cc9309c5d48fee1f7d25950fb906345e37a00c11fe666898733da06d, 1, 1);
SELECT count(c) FROM t WHERE p IN (0xa1b1cc9309c5d48fee1f7d25950f84f3953a9ba0bd609a0cb8ad75136c29, 0xa3b1cc9309c5d48fee1f7d25950ff438fcc2508edd53f8536869c82cf127, 0xa2b1cc9309c5d48fee1f7d25950fb906345e37a00c11fe666898733da06d) AND q = 1;
-- expected: 1 row
--   1
-- actual: 1 row
--   0
-- control: SELECT c FROM t WHERE p IN (0xa1b1cc9309c5d48fee1f7d25950f84f3953a9ba0bd609a0cb8ad75136c29, 0xa3b1cc9309c5d48fee1f7d25950ff438fcc2508edd53f8536869c82cf127, 0xa2b1cc9309c5d48fee1f7d25950fb906345e37a00c11fe666898733da06d) AND q = 1;
