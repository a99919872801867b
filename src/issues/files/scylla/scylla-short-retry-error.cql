/*
what: a short word for speculative_retry is a server error
severity: wrong-refusal
upstream: [scylladb#24748]
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - refusals: rule:alter_unreadable_retry
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY);
INSERT INTO t (p) VALUES (1);
ALTER TABLE t WITH speculative_retry = 'soon';
-- expected: a refusal
-- actual: error 0x0000: sstring out of range
-- control: SELECT p FROM t;
