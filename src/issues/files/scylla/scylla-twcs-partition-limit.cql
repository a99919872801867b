/*
what: with time-window compaction, DISTINCT or PER PARTITION LIMIT fails on a read past the cache
note: On a node with no cache, every such read meets it.
severity: error
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: distinct|per_partition_limit option:compaction~TimeWindow bypass_cache|option:caching
  - name: scylla-twcs-no-cache
    reads: distinct|per_partition_limit option:compaction~TimeWindow
    needs: no_cache
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, PRIMARY KEY (p, c)) WITH compaction = {'class': 'TimeWindowCompactionStrategy'};
INSERT INTO t (p, c) VALUES (1, 5);
-- nodetool flush
SELECT DISTINCT p FROM t WHERE p = 1 BYPASS CACHE;
-- expected: 1 row
--   1
-- actual: error 0x1300
-- control: SELECT p FROM t WHERE p = 1 BYPASS CACHE;
