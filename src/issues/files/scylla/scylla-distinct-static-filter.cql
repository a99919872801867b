/*
what: SELECT DISTINCT cannot filter on a static column
severity: limit
upstream: [scylladb#10354]
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: distinct where:static
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, s int STATIC, v int, PRIMARY KEY (p, c));
INSERT INTO t (p, s) VALUES (1, 1);
SELECT DISTINCT p, s FROM t WHERE s = 1 ALLOW FILTERING;
-- expected: no error
-- actual: error 0x2200: SELECT DISTINCT with WHERE clause only supports restriction by partition key.
-- control: SELECT p FROM t;
