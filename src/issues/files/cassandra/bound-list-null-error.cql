/*
what: a bound list with a null element is a server error
severity: wrong-refusal
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9]
absent_from: [6.0-alpha2]
avoid:
  - refusals: rule:null_in_collection column:multi_cell+type=list
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, l list<int>);
-- bind the bytes 0x000000010000000400000001
INSERT INTO t (p, l) VALUES (1, ?);
-- bind the bytes 0x00000001ffffffff
INSERT INTO t (p, l) VALUES (1, ?);
-- expected: a refusal
-- actual: error 0x0000: java.lang.NullPointerException
-- control: SELECT p FROM t;
