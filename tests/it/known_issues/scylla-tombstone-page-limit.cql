-- cluster: 1 node
-- setting: query_tombstone_page_limit: 2
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1} AND tablets = {'initial': 1};
CREATE TABLE castor_repro.t (p int, c int, PRIMARY KEY (p, c));
INSERT INTO castor_repro.t (p, c) VALUES (1, 1);
DELETE FROM castor_repro.t WHERE p = 2 AND c IN (1, 2);
INSERT INTO castor_repro.t (p, c) VALUES (2, 3);
SELECT DISTINCT p FROM castor_repro.t;
-- expected: the partitions 1 and 2
-- wrong: rows: [(1,)]
-- control: SELECT DISTINCT p FROM castor_repro.t;
