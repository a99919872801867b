/*
what: a similarity function fails an assertion on a vector that holds an infinity
note: It takes a node that runs with assertions, as Cassandra's own scripts start it.
severity: error
server: Cassandra
since: 5.0
shown_on: [5.0.9]
tables: table:vector
avoid:
  - reads: is_open similarity
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v vector<float, 2>);
INSERT INTO t (p, v) VALUES (1, [1, Infinity]);
SELECT similarity_cosine(v, [1, 2]) FROM t WHERE p = 1;
-- expected: no error
-- actual: error 0x0000
-- control: SELECT v FROM t WHERE p = 1;
