/*
what: in a view's filter, a tuple bound on a column that is clustered DESC is applied the wrong way round
severity: data-loss
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - changes: create_view where:tuple_bound+desc
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, a int, b int, PRIMARY KEY (p, a, b)) WITH CLUSTERING ORDER BY (a DESC, b ASC);
CREATE MATERIALIZED VIEW w AS SELECT * FROM t WHERE p IS NOT NULL AND a IS NOT NULL AND b IS NOT NULL AND (a, b) < (5, 0) PRIMARY KEY (p, b, a) WITH synchronous_updates = true;
INSERT INTO t (p, a, b) VALUES (1, 1, 1);
INSERT INTO t (p, a, b) VALUES (1, 9, 1);
SELECT a FROM w WHERE p = 1;
-- expected: 1 row
--   1
-- actual: 1 row
--   9
-- control: SELECT a FROM t WHERE p = 1 AND (a, b) < (5, 0);
