/*
what: IF m[key] = value on a frozen map compares the keys as if they had the type of the values
severity: error
server: Cassandra
since: 6.0
shown_on: [6.0-alpha2]
tables: table:type=map+frozen
avoid:
  - writes: if:frozen+type=map tests_an_entry_of_two_types
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, m frozen<map<int, frozen<list<int>>>>);
INSERT INTO t (p, m) VALUES (1, {4: [3]});
UPDATE t SET m = null WHERE p = 1 IF m[2] = [1];
-- expected: [applied] = false
-- actual: error 0x0000: Not enough bytes to read a map
-- control: SELECT p FROM t;
