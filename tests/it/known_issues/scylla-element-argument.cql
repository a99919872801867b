DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, m map<int, int>);
INSERT INTO t (p, m) VALUES (1, {1: 2});
SELECT intasblob(m[1]) FROM t WHERE p = 1;
-- expected: 0x00000002
-- control: SELECT m[1] FROM t;
-- wrong: cannot be passed as argument
