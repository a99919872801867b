DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TYPE u (a int);
CREATE TABLE t (p int PRIMARY KEY, v vector<frozen<u>, 1>);
INSERT INTO t (p, v) VALUES (1, [{a: 1}]);
ALTER TYPE u RENAME a TO b;
SELECT toJson(v) FROM t;
-- expected: [{"b": 1}]
-- control: SELECT p FROM t;
-- wrong: [{"a": 1}]
