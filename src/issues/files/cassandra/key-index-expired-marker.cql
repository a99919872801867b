/*
what: a legacy index on a key column loses a row when its INSERT expires, though later cells live on
severity: wrong-answer
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - reads: index:key|index:clustering had:ttl_short finds_rows
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int, ck int, v int, PRIMARY KEY (pk, ck));
CREATE INDEX ON t (ck);
INSERT INTO t (pk, ck) VALUES (1, 1) USING TTL 1;
UPDATE t SET v = 1 WHERE pk = 1 AND ck = 1;
-- wait 2 seconds
SELECT v FROM t WHERE ck = 1;
-- expected: 1 row
--   1
-- actual: 0 rows
-- control: SELECT v FROM t WHERE pk = 1;
