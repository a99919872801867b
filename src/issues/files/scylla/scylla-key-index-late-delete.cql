/*
what: an index on a key column loses a row that a delete with an older timestamp has left alive
note: The row lives by a cell that is newer than the delete, and its marker is older.
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: index:clustering|index:key follows_a_backdated_delete
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, v int, s set<int>, PRIMARY KEY (p, c));
CREATE INDEX by_c ON t (c);
ALTER MATERIALIZED VIEW by_c_index WITH synchronous_updates = true;
INSERT INTO t (p, c, v, s) VALUES (1, 1, 1, {1}) USING TIMESTAMP 1600000000000001;
UPDATE t USING TIMESTAMP 1600000000000009 SET v = 1 WHERE p = 1 AND c = 1;
DELETE FROM t USING TIMESTAMP 1600000000000005 WHERE p = 1;
SELECT p FROM t WHERE c = 1;
-- expected: 1 row
--   1
-- actual: 0 rows
-- control: SELECT p FROM t WHERE p = 1;
