/*
what: a read of some of the static columns fails, and so does a write that first reads one, if the row cache holds only the first rows of a partition
note: It takes a partition that is not in the cache yet.
severity: error
server: Cassandra
shown_on: [5.0.9]
tables: caches_some_rows table:static
avoid:
  - writes: caches_some_rows reads_a_static_first
  - reads: caches_some_rows not:search|may_use_index where:clustering|where:regular leaves_out_a_static
*/
-- setting: row_cache_size: 16MiB
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, l list<int> STATIC, v int, PRIMARY KEY (p, c)) WITH caching = {'keys': 'ALL', 'rows_per_partition': '1'};
INSERT INTO t (p, c, l, v) VALUES (1, 1, [7], 1);
UPDATE t SET l[0] = 8 WHERE p = 1;
-- expected: no error
-- actual: error 0x1300
-- control: SELECT c FROM t;
