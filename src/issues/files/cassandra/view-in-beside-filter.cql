/*
what: a view cannot have IN on the partition key beside a clustering restriction that needs filtering
severity: limit
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - changes: create_view where:in+key filters_rows
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, a int, b int, PRIMARY KEY (p, a, b));
INSERT INTO t (p, a, b) VALUES (1, 1, 1);
CREATE MATERIALIZED VIEW w AS SELECT * FROM t WHERE p IN (1, 2) AND a IS NOT NULL AND b > 0 PRIMARY KEY (a, b, p);
-- expected: no error
-- actual: error 0x2200: Select on indexed columns and with IN clause for the PRIMARY KEY are not supported
-- control: SELECT p FROM t;
