/*
what: an index on a list can lose the old elements when new ones are prepended
note: It depends on the timestamps, from which the keys of the elements are made.
severity: data-loss
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: index:multi_cell+type=list after:list_prepend
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, l list<int>);
CREATE INDEX by_element ON t (l);
ALTER MATERIALIZED VIEW by_element_index WITH synchronous_updates = true;
UPDATE t USING TIMESTAMP 1600000080000000 SET l = l + [1] WHERE p = 1;
UPDATE t USING TIMESTAMP 1600000080000001 SET l = [2] + l WHERE p = 1;
SELECT p FROM t WHERE l CONTAINS 1;
-- expected: 1 row
--   1
-- actual: 0 rows
-- control: SELECT p FROM t WHERE l CONTAINS 2;
