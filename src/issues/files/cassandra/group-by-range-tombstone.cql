/*
what: GROUP BY fails when a page or limit ends inside a range tombstone
severity: error
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - reads: group_by table:clustering cuts_groups_near_a_range_tombstone
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int, ck int, v int, PRIMARY KEY (pk, ck));
DELETE FROM t WHERE pk = 1 AND ck > 1;
INSERT INTO t (pk, ck) VALUES (1, 1);
INSERT INTO t (pk, ck) VALUES (1, 2);
-- PAGING 1
SELECT ck, count(*) FROM t WHERE pk = 1 GROUP BY pk, ck;
-- expected: 2 rows
--   1, 1
--   2, 1
-- actual: error 0x1300
-- control: SELECT ck, count(*) FROM t WHERE pk = 1 GROUP BY pk, ck;
