-- cluster: 2 nodes
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 2};
CREATE TABLE castor_repro.t (pk int, ck int, v int, PRIMARY KEY (pk, ck));
-- CONSISTENCY ALL
INSERT INTO castor_repro.t (pk, ck, v) VALUES (1, 1, 1);
INSERT INTO castor_repro.t (pk, ck, v) VALUES (2, 1, 1);
DELETE FROM castor_repro.t WHERE pk = 1 AND ck > 5;
-- on node 1: nodetool flush, then nodetool scrub
-- on node 2: nodetool flush, then nodetool scrub
SELECT * FROM castor_repro.t WHERE pk = 1;
-- expected: 1 row, as before the scrub
-- wrong: rows: []
-- control: SELECT * FROM castor_repro.t WHERE pk = 2;
