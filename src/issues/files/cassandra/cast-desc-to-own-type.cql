/*
what: CAST of a column that is clustered DESC to its own type is refused
severity: error
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - reads: cast select:desc casts_a_descending_column_to_its_type
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c text, PRIMARY KEY (p, c)) WITH CLUSTERING ORDER BY (c DESC);
INSERT INTO t (p, c) VALUES (1, 'a');
SELECT CAST(c AS text) FROM t WHERE p = 1;
-- expected: no error
-- actual: error 0x2200: none of its type signatures match
-- control: SELECT c FROM t;
