/*
what: after an INSERT has expired, a dead row comes back if the cells that ended it are flushed and not selected
severity: wrong-answer
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
tables: table:regular not:table:counter
avoid:
  - reads: revives_a_row_with_an_expired_marker
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, v int, w int, PRIMARY KEY (p, c));
INSERT INTO t (p, c) VALUES (2, 1);
UPDATE t SET v = 1 WHERE p = 1 AND c = 1;
-- nodetool flush
DELETE v FROM t WHERE p = 1 AND c = 1;
INSERT INTO t (p, c) VALUES (1, 1) USING TTL 1;
-- nodetool flush
-- wait 2 seconds
SELECT w FROM t WHERE p = 1;
-- expected: 0 rows
-- actual: 1 row
--   null
-- control: SELECT w FROM t WHERE p = 2;
