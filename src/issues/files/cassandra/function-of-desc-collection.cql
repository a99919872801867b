/*
what: a function refuses a collection or user type that is clustered DESC, or a part of one
severity: error
server: Cassandra
since: 5.0
shown_on: [5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
tables: table:desc+frozen
avoid:
  - reads: select:desc calls_on_a_descending_collection
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c frozen<map<int, int>>, PRIMARY KEY (p, c)) WITH CLUSTERING ORDER BY (c DESC);
INSERT INTO t (p, c) VALUES (1, {1: 2});
SELECT map_values(c) FROM t WHERE p = 1;
-- expected: no error
-- actual: error 0x2200: Function system.map_values requires a map argument, but found argument c of type frozen<map<int, int>>
-- control: SELECT p FROM t;
