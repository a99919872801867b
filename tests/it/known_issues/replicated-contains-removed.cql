-- cluster: 2 nodes
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 2};
CREATE TABLE castor_repro.t (pk int PRIMARY KEY, z set<int>);
-- CONSISTENCY QUORUM
INSERT INTO castor_repro.t (pk) VALUES (1);
UPDATE castor_repro.t SET z = z - {1} WHERE pk = 1;
-- CONSISTENCY QUORUM
SELECT pk FROM castor_repro.t WHERE pk = 1 AND z CONTAINS 1 ALLOW FILTERING;
-- expected: no row, as at CONSISTENCY ONE
-- wrong: rows: [(1,)]
-- control: SELECT pk, z FROM castor_repro.t WHERE pk = 1;
