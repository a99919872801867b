/*
what: a key of more than 64 KiB is a server error
severity: wrong-refusal
upstream: [scylladb#12247]
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - refusals: rule:write_long_partition_key|rule:write_long_clustering_key|rule:read_long_key
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p blob PRIMARY KEY);
-- bind the bytes 0x6b
INSERT INTO t (p) VALUES (?);
-- bind the bytes 0x6b times 65536
INSERT INTO t (p) VALUES (?);
-- expected: a refusal
-- actual: error 0x0000: Key size too large: 65538 > 65535
-- control: SELECT p FROM t;
