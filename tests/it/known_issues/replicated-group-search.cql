-- cluster: 2 nodes
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 2};
CREATE TABLE castor_repro.t (p int, c int, v int, PRIMARY KEY (p, c)) WITH read_repair = 'NONE';
CREATE INDEX by_v ON castor_repro.t (v);
-- CONSISTENCY QUORUM
UPDATE castor_repro.t USING TIMESTAMP 1 SET v = 1 WHERE p = 1 AND c = 2;
-- only on node 2
UPDATE castor_repro.t USING TIMESTAMP 2 SET v = 1 WHERE p = 1 AND c = 1;
-- wait until the index is built on both
SELECT p, max(c) FROM castor_repro.t WHERE p = 1 AND v = 1 GROUP BY p LIMIT 1;
-- expected: the row (1, 2)
-- wrong: rows: [(1, 1)]
-- control: SELECT p, max(c) FROM castor_repro.t WHERE p = 1 AND v = 1 GROUP BY p;
