/*
what: an index on a collection or a static column keeps a value that has lost a tie of timestamps
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: index:multi_cell|index:static searches_a_value_that_lost_a_tie
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v map<int, int>);
CREATE INDEX ON t (values(v));
UPDATE t USING TIMESTAMP 1600000000000001 SET v[1] = 1 WHERE p = 1;
DELETE FROM t USING TIMESTAMP 1600000000000001 WHERE p = 1;
INSERT INTO t (p) VALUES (1) USING TIMESTAMP 1600000000000002;
-- wait 1 second
SELECT p FROM t WHERE v CONTAINS 1;
-- expected: 0 rows
-- actual: 1 row
--   1
-- control: SELECT p FROM t;
