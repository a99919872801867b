/*
what: an index read that leads to whole partitions loses the rest of one after a megabyte
severity: wrong-answer
upstream: [scylladb#25839]
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:indexed+key|table:indexed+clustering|table:indexed+static
avoid:
  - reads: index:any searches_whole_partitions had:write_large
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, q int, c int, b blob, PRIMARY KEY ((p, q), c));
CREATE INDEX by_q ON t (q);
ALTER MATERIALIZED VIEW by_q_index WITH synchronous_updates = true;
-- bind the bytes 0x78 times 1100000
INSERT INTO t (p, q, c, b) VALUES (1, 1, 0, ?);
INSERT INTO t (p, q, c, b) VALUES (1, 1, 1, 0x);
-- PAGING 100
SELECT b FROM t WHERE q = 1;
-- expected: 2 rows
-- actual: 1 row
-- control: SELECT c FROM t WHERE q = 1;
