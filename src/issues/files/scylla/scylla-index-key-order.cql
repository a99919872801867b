/*
what: an index on a map or a set keeps an old value, or loses a key, if the keys sort otherwise than their bytes
severity: data-loss
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: index:multi_cell+type=map|index:multi_cell+type=set searches_keys_out_of_byte_order
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, m map<int, int>);
CREATE INDEX by_value ON t (values(m));
ALTER MATERIALIZED VIEW by_value_index WITH synchronous_updates = true;
INSERT INTO t (p, m) VALUES (1, {200: 7});
UPDATE t SET m = m - {1, 200} WHERE p = 1;
SELECT p, m FROM t WHERE m CONTAINS 7;
-- expected: 0 rows
-- actual: 1 row
--   1, null
-- control: SELECT p FROM t;
