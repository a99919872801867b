/*
what: CONTAINS on a collection that is clustered DESC is refused
severity: error
upstream: [CASSANDRA-21742]
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - filters: where:membership+desc
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int, ck frozen<set<int>>, PRIMARY KEY (pk, ck)) WITH CLUSTERING ORDER BY (ck DESC);
INSERT INTO t (pk, ck) VALUES (1, {1});
SELECT pk FROM t WHERE pk = 1 AND ck CONTAINS 1 ALLOW FILTERING;
-- expected: no error
-- actual: error 0x2200: Cannot use CONTAINS on non-collection column ck
-- control: SELECT pk FROM t WHERE pk = 1 AND ck = {1};
