/*
what: CAST of a column that is clustered DESC to its own type is refused
severity: error
server: Cassandra
shown_on: [5.0.9]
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
-- actual: error 0x2200: Invalid call to function system.cast_as_text, none of its type signatures match
-- control: SELECT c FROM t;
