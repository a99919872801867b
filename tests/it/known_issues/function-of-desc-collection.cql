DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c frozen<map<int, int>>, PRIMARY KEY (p, c)) WITH CLUSTERING ORDER BY (c DESC);
INSERT INTO t (p, c) VALUES (1, {1: 2});
SELECT map_values(c) FROM t WHERE p = 1;
-- expected: [2]
-- control: SELECT p FROM t;
-- wrong: requires a map argument
