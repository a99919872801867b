/*
what: reads of a row fail if a dropped column has a flushed cell or tombstone that is dated after the drop
severity: data-loss
upstream: [CASSANDRA-18591, CASSANDRA-21607]
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
harms: true
tables: table:regular not:table:counter
avoid:
  - writes: write_future insert_json not:json_default_unset
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, v int, w int, PRIMARY KEY (p, c));
INSERT INTO t (p, c, v, w) VALUES (1, 1, 1, null) USING TIMESTAMP 9000000000000000;
-- nodetool flush
ALTER TABLE t DROP w;
INSERT INTO t (p, c, v) VALUES (2, 1, 1);
SELECT * FROM t WHERE p = 1;
-- expected: 1 row
--   1, 1, 1
-- actual: error 0x1300
-- control: SELECT * FROM t WHERE p = 2;
