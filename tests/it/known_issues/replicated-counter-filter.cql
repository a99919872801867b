-- Needs two nodes, A and B, with hinted_handoff_enabled: false.
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 2};
CREATE TABLE castor_repro.t (pk int PRIMARY KEY, hits counter);
-- With only A up, at CONSISTENCY ONE:
UPDATE castor_repro.t SET hits = hits + 1 WHERE pk = 1;
-- With only B up, at CONSISTENCY ONE:
UPDATE castor_repro.t SET hits = hits + 1 WHERE pk = 1;
-- With both up, at CONSISTENCY QUORUM:
SELECT * FROM castor_repro.t WHERE pk = 1 AND hits >= 2 ALLOW FILTERING;
-- expected: 1 row, with hits = 2, as without the filter
-- control: SELECT * FROM castor_repro.t WHERE pk = 1;
