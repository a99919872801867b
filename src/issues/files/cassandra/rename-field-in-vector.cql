/*
what: a user type inside a vector keeps the old name of a field that was renamed
severity: wrong-answer
server: Cassandra
since: 5.0
shown_on: [5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - changes: rename_field table:vector+udt renames_inside_a_vector
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TYPE u (a int);
CREATE TABLE t (p int PRIMARY KEY, v vector<frozen<u>, 1>);
INSERT INTO t (p, v) VALUES (1, [{a: 1}]);
ALTER TYPE u RENAME a TO b;
SELECT toJson(v) FROM t;
-- expected: 1 row
--   '[{"b": 1}]'
-- actual: 1 row
--   '[{"a": 1}]'
-- control: SELECT p FROM t;
