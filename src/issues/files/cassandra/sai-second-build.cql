/*
what: an SAI index built over SSTables that already have one can miss rows
severity: data-loss
server: Cassandra
since: 5.0
shown_on: [5.0.9, 6.0-alpha2]
absent_from: [5.0.0, 5.0.3]
avoid:
  - changes: table:sai creates_an_sai_index
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int, ck int, s int STATIC, v int, w int, PRIMARY KEY (pk, ck));
CREATE INDEX ON t (v) USING 'sai';
INSERT INTO t (pk, s) VALUES (5, null);
INSERT INTO t (pk, s) VALUES (10, null);
INSERT INTO t (pk, s) VALUES (1, null);
INSERT INTO t (pk, ck, s, v, w) VALUES (2, 1, 2, 2, 2);
-- Building this index flushes the table.
CREATE INDEX ON t (ck);
CREATE INDEX ON t (w) USING 'sai';
SELECT pk FROM t WHERE w = 2;
-- expected: 1 row
--   2
-- actual: 0 rows
-- control: SELECT pk FROM t WHERE v = 2;
