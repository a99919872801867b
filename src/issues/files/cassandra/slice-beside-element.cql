/*
what: a slice of a map has empty values if another part of that map is selected too
severity: wrong-answer
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - reads: collection_slice select:multi_cell+type=map slices_a_map_beside_another_part
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, m map<int, text>);
UPDATE t SET m = {1: 'a', 2: 'b'} WHERE p = 1;
SELECT m[1], m[1 .. ] FROM t WHERE p = 1;
-- expected: 1 row
--   'a', {1: 'a', 2: 'b'}
-- actual: 1 row
--   'a', {1: 'a', 2: ''}
-- control: SELECT m[1 .. ] FROM t WHERE p = 1;
