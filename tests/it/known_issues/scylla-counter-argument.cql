DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, b blob);
INSERT INTO t (p, b) VALUES (1, 0x0000000000000007);
SELECT avg(blobascounter(b)) FROM t WHERE p = 1;
-- expected: 7
-- control: SELECT blobascounter(b) FROM t;
-- wrong: none of its type signatures match
