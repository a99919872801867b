/*
what: SELECT JSON and toJson fail on a tuple that lacks its last fields
severity: error
server: Cassandra
shown_on: [5.0.9]
tables: table:tuple
avoid:
  - reads: is_open shows:short_tuple
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v tuple<int, int>);
-- bind the bytes 0x0000000400000001
INSERT INTO t (p, v) VALUES (1, ?);
SELECT JSON v FROM t WHERE p = 1;
-- expected: no error
-- actual: error 0x0000
-- control: SELECT v FROM t WHERE p = 1;
