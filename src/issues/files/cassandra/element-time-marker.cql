/*
what: WRITETIME or TTL of an element fails if its key is a marker or a call
severity: error
server: Cassandra
since: 5.0
shown_on: [5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
tables: table:multi_cell
avoid:
  - reads: element_times computes_an_element_key
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, m map<int, int>);
INSERT INTO t (p, m) VALUES (1, {1: 1});
-- prepared
-- bind the bytes 0x00000001
SELECT TTL(m[?]) FROM t WHERE p = 1;
-- expected: 1 row
--   null
-- actual: error 0x0000: java.lang.ClassCastException: Constants$Marker cannot be cast to Term$Terminal
-- control: SELECT TTL(m[1]) FROM t;
