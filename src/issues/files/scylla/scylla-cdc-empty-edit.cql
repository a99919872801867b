/*
what: a CDC post-image has null for a collection that a write edits without a change
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:multi_cell
avoid:
  - writes: option:cdc.postimage may_edit_nothing
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v int, s set<int>) WITH cdc = {'enabled': true, 'preimage': true, 'postimage': true};
INSERT INTO t (p, s) VALUES (1, {1});
-- prepared
-- bind the bytes 0x00000000
UPDATE t SET v = 1, s = s - ? WHERE p = 1;
SELECT s FROM t_scylla_cdc_log WHERE "cdc$operation" = 9 AND v = 1 ALLOW FILTERING;
-- expected: 1 row
--   {1}
-- actual: 1 row
--   null
-- control: SELECT s FROM t WHERE p = 1;
