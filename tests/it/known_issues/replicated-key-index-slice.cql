-- cluster: 2 nodes
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 2};
CREATE TABLE castor_repro.t (p int, c int, d int, PRIMARY KEY (p, c, d));
CREATE INDEX by_d ON castor_repro.t (d);
-- CONSISTENCY QUORUM
INSERT INTO castor_repro.t (p, c, d) VALUES (1, 1, 1);
-- wait until the index is built on both
SELECT c FROM castor_repro.t WHERE d = 1 AND c <= 1 PER PARTITION LIMIT 1 ALLOW FILTERING;
-- expected: the row, as at CONSISTENCY ONE
-- wrong: Operation failed
-- control: SELECT c FROM castor_repro.t WHERE d = 1 AND c <= 1 ALLOW FILTERING;
