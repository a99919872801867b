/*
what: an SAI query does not find an empty value that is clustered DESC
severity: wrong-answer
server: Cassandra
since: 5.0
shown_on: [5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - reads: sai:any where:empty+desc
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int, ck text, PRIMARY KEY (pk, ck)) WITH CLUSTERING ORDER BY (ck DESC);
CREATE INDEX ON t (ck) USING 'sai';
INSERT INTO t (pk, ck) VALUES (1, '');
SELECT * FROM t WHERE ck = '';
-- expected: 1 row
--   1, ''
-- actual: 0 rows
-- control: SELECT * FROM t WHERE pk = 1;
