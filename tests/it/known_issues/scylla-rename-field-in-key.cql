DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TYPE u (a int);
CREATE TABLE t (p frozen<u> PRIMARY KEY, v int);
INSERT INTO t (p, v) VALUES ({a: 1}, 1);
ALTER TYPE u RENAME a TO b;
-- expected: no error
-- control: SELECT v FROM t;
-- wrong: is used in the partition key
