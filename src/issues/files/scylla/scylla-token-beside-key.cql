/*
what: a token range cannot stand beside a restriction of a partition key column
severity: limit
upstream: [scylladb#2060]
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: token_range where:key
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, q int, PRIMARY KEY ((p, q)));
INSERT INTO t (p, q) VALUES (1, 1);
SELECT p FROM t WHERE token(p, q) > 0 AND q = 1 ALLOW FILTERING;
-- expected: no error
-- actual: error 0x2200: cannot be restricted by both a normal relation and a token relation
-- control: SELECT p FROM t;
