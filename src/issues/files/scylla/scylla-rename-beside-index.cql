/*
what: a column cannot be renamed beside an index on a collection
severity: error
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - changes: rename_column table:indexed+multi_cell
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, v set<int>, PRIMARY KEY (p, c));
CREATE INDEX ON t (v);
INSERT INTO t (p, c) VALUES (1, 1);
ALTER TABLE t RENAME c TO d;
-- expected: no error
-- actual: error 0x2000: line 1:0 no viable alternative at input '<EOF>'
-- control: SELECT p FROM t;
