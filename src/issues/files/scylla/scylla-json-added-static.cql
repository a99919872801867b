/*
what: INSERT JSON does not clear a static column that was added later
severity: data-loss
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - changes: add_column column:static
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, PRIMARY KEY (p, c));
ALTER TABLE t ADD s int STATIC;
UPDATE t SET s = 1 WHERE p = 1;
INSERT INTO t JSON '{"p": 1, "c": 1}' DEFAULT NULL;
SELECT s FROM t WHERE p = 1;
-- expected: 1 row
--   null
-- actual: 1 row
--   1
-- control: SELECT p FROM t;
