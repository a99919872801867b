/*
what: an SAI search for a varint or a decimal with no bytes fails once the index has been flushed
severity: error
server: Cassandra
since: 5.0
shown_on: [5.0.9]
avoid:
  - reads: is_open where:empty+sai+type=varint|where:empty+sai+type=decimal
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v varint);
CREATE INDEX ON t (v) USING 'sai';
INSERT INTO t (p, v) VALUES (1, 1);
-- nodetool flush
SELECT p FROM t WHERE v >= blobasvarint(0x);
-- expected: no error
-- actual: error 0x1300
-- control: SELECT p FROM t WHERE v = 1;
