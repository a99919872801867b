/*
what: a single constant is taken for a tuple's first field
severity: wrong-refusal
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - refusals: rule:literal_of_wrong_type|rule:read_key_of_wrong_type column:type=tuple
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v tuple<boolean>);
INSERT INTO t (p) VALUES (1);
UPDATE t SET v = true WHERE p = 1;
-- expected: a refusal
-- actual: no error
-- control: SELECT p FROM t;
