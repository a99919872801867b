/*
what: SELECT JSON and toJson fail on a boolean with no bytes
severity: error
server: Cassandra
shown_on: [5.0.9]
tables: table:boolean
avoid:
  - reads: is_open shows:empty_boolean
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v boolean);
INSERT INTO t (p, v) VALUES (1, blobasboolean(0x));
SELECT JSON v FROM t WHERE p = 1;
-- expected: no error
-- actual: error 0x0000
-- control: SELECT v FROM t WHERE p = 1;
