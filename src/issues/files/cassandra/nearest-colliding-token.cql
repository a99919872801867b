/*
what: a vector search of a partition misses flushed rows if another partition has the same token
severity: wrong-answer
server: Cassandra
since: 5.0
shown_on: [5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
tables: table:key+type=blob
avoid:
  - feature: colliding-tokens
    tables: has_a_vector_index
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p blob, q int, v vector<float, 2>, PRIMARY KEY ((p, q)));
CREATE INDEX ON t (v) USING 'sai';
INSERT INTO t (p, q) VALUES (0x90cbcbdcd26a36d726a411d111330d2795c2b1ae0000000000000000000092e840fa92316c36bfb3d9be45c9e871, 1);
INSERT INTO t (p, q, v) VALUES (0x91cbcbdcd26a36d726a411d111330d2795c2b1ae00000000000000000000af2d2653ff8f6c65825241ac3cf93d7c, 1, [1, 2]);
-- nodetool flush
SELECT q FROM t WHERE p = 0x91cbcbdcd26a36d726a411d111330d2795c2b1ae00000000000000000000af2d2653ff8f6c65825241ac3cf93d7c AND q = 1 ORDER BY v ANN OF [1, 1] LIMIT 1;
-- expected: 1 row
--   1
-- actual: 0 rows
-- control: SELECT q FROM t ORDER BY v ANN OF [1, 1] LIMIT 1;
