/*
what: with CDC, a column cannot be added again within five seconds of its drop
severity: limit
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - changes: add_column_again option:cdc
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v int) WITH cdc = {'enabled': true};
INSERT INTO t (p, v) VALUES (1, 1);
ALTER TABLE t DROP v;
ALTER TABLE t ADD v int;
-- expected: no error
-- actual: error 0x2200: Cannot add column v because a column with the same name was dropped too recently
-- control: SELECT p FROM t;
