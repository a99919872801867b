/*
what: a read of named rows fails on the page after its last name, if the row cache holds only the first rows of the partition
severity: error
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
tables: caches_some_rows
avoid:
  - reads: caches_some_rows in_pages names_its_rows cut_short|fills_a_page
*/
-- setting: row_cache_size: 16MiB
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, PRIMARY KEY (p, c)) WITH caching = {'keys': 'ALL', 'rows_per_partition': '1'};
INSERT INTO t (p, c) VALUES (1, 1);
-- PAGING 1
SELECT c FROM t WHERE c = 1 ALLOW FILTERING;
-- expected: 1 row
--   1
-- actual: error 0x1300
-- control: SELECT c FROM t WHERE p = 1;
