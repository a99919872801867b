DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int, ck frozen<set<int>>, PRIMARY KEY (pk, ck)) WITH CLUSTERING ORDER BY (ck DESC);
INSERT INTO t (pk, ck) VALUES (1, {1});
SELECT pk FROM t WHERE pk = 1 AND ck CONTAINS 1 ALLOW FILTERING;
-- expected: 1 row
-- control: SELECT pk FROM t WHERE pk = 1 AND ck = {1};
-- wrong: error:
