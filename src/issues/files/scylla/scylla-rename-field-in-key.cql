/*
what: a field cannot be renamed if its type is in the partition key of a table, a view or an index
severity: limit
upstream: [scylladb#9633]
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:udt
avoid:
  - changes: rename_field renames_inside_a_key
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TYPE u (a int);
CREATE TABLE t (p frozen<u> PRIMARY KEY, v int);
INSERT INTO t (p, v) VALUES ({a: 1}, 1);
ALTER TYPE u RENAME a TO b;
-- expected: no error
-- actual: error 0x2200: Cannot add new field to type castor_repro.u because it is used in the partition key column p of table castor_repro.t
-- control: SELECT v FROM t;
