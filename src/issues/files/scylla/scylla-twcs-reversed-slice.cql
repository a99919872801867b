/*
what: with time-window compaction, a reversed read of a slice misses rows that are in SSTables
severity: wrong-answer
upstream: [scylladb#31235]
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: order_by_reversed option:compaction~TimeWindow where:clustering
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, PRIMARY KEY (p, c)) WITH compaction = {'class': 'TimeWindowCompactionStrategy'};
INSERT INTO t (p, c) VALUES (1, 5);
-- nodetool flush
SELECT c FROM t WHERE p = 1 AND c > 1 ORDER BY c DESC BYPASS CACHE;
-- expected: 1 row
--   5
-- actual: 0 rows
-- control: SELECT c FROM t WHERE p = 1 AND c > 1 BYPASS CACHE;
