/*
what: with repaired data tracked, a range read that skips rows fails when its limit or page ends on an unrepaired partition
note: It takes a wide repaired partition, and a limit or a page that ends on a later, unrepaired one. The `bti` format does not have it. The script depends on the tokens that the nodes draw.
severity: error
server: Cassandra
shown_on: [4.1.10, 5.0.9, 6.0-alpha2]
flaky: true
tables: table:clustering
avoid:
  - reads: may_stop_after_skipped_rows
    needs: repaired_tracking
*/
-- cluster: 2 nodes
-- setting: repaired_data_tracking_for_range_reads_enabled: true
-- setting: column_index_size: 0KiB
-- setting: column_index_cache_size: 0KiB
-- The last two settings stand in for a wide partition. Partitions 1 and 19 must lie in one token range.
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 2};
CREATE TABLE castor_repro.t (p int, c int, PRIMARY KEY (p, c));
-- CONSISTENCY QUORUM
INSERT INTO castor_repro.t (p, c) VALUES (1, 2);
INSERT INTO castor_repro.t (p, c) VALUES (1, 3);
-- on node 1: nodetool repair (incremental)
-- CONSISTENCY QUORUM
INSERT INTO castor_repro.t (p, c) VALUES (1, 1);
INSERT INTO castor_repro.t (p, c) VALUES (19, 1);
SELECT DISTINCT p FROM castor_repro.t LIMIT 2;
-- expected: 2 rows
--   1
--   19
-- actual: error 0x1300
-- control: SELECT DISTINCT p FROM castor_repro.t;
