/*
what: WRITETIME or TTL of an element or field fails if a list is read too, or beside a filter on a collection
severity: error
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: selects_an_element_time select:multi_cell+type=list|where:multi_cell+type=list
  - name: scylla-element-time-filter
    reads: selects_an_element_time where:multi_cell
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, l list<int>, m map<int, int>);
UPDATE t SET l = [1] WHERE p = 1;
SELECT l, TTL(m[1]) FROM t WHERE p = 1;
-- expected: 1 row
--   [1], null
-- actual: error 0x0000: marshaling error: read_simple - not enough bytes (expected 4, got 3)
-- control: SELECT l FROM t;
