/*
what: the literal {} for a map that is clustered DESC is a server error
severity: error
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - feature: literals
    tables: table:desc+type=map
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int, ck frozen<map<int, int>>, PRIMARY KEY (pk, ck)) WITH CLUSTERING ORDER BY (ck DESC);
INSERT INTO t (pk, ck) VALUES (1, {1: 1});
INSERT INTO t (pk, ck) VALUES (1, {});
-- expected: no error
-- actual: error 0x0000: java.lang.ClassCastException: MapType cannot be cast to SetType
-- control: SELECT pk FROM t WHERE pk = 1;
