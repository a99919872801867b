/*
what: IF m[key] = value compares the values as if they had the type of the keys
severity: data-loss
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9]
absent_from: [6.0-alpha2]
tables: table:type=map
avoid:
  - writes: tests_a_mistyped_entry
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int PRIMARY KEY, m map<frozen<list<int>>, int>, v int);
INSERT INTO t (pk, m) VALUES (1, {[1, 2]: 1});
UPDATE t SET v = 1 WHERE pk = 1 IF m[[1, 2]] = 2;
-- expected: [applied] = false
-- actual: error 0x0000: java.lang.IndexOutOfBoundsException
-- control: SELECT pk FROM t WHERE pk = 1 AND m[[1, 2]] = 1 ALLOW FILTERING;
