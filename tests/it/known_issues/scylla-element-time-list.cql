DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, l list<int>, m map<int, int>);
UPDATE t SET l = [1] WHERE p = 1;
SELECT l, TTL(m[1]) FROM t WHERE p = 1;
-- expected: [1] and null
-- control: SELECT l FROM t;
-- wrong: marshaling error
