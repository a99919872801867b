/*
what: after an INSERT has expired, a row is lost if its older live cells are not selected
severity: wrong-answer
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
tables: table:regular not:table:counter
avoid:
  - reads: loses_a_row_with_an_expired_marker
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int, ck int, v int, w int, PRIMARY KEY (pk, ck));
UPDATE t SET v = 1 WHERE pk = 1 AND ck = 1;
INSERT INTO t (pk, ck) VALUES (1, 1) USING TTL 1;
-- wait 2 seconds
SELECT ck, w FROM t WHERE pk = 1;
-- expected: 1 row
--   1, null
-- actual: 0 rows
-- control: SELECT * FROM t WHERE pk = 1;
