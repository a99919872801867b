/*
what: an aggregate refuses the counter that blobAsCounter gives
severity: error
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: blob_function aggregates_a_made_counter
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, b blob);
INSERT INTO t (p, b) VALUES (1, 0x0000000000000007);
SELECT avg(blobascounter(b)) FROM t WHERE p = 1;
-- expected: no error
-- actual: error 0x2200: Invalid call to function avg, none of its type signatures match
-- control: SELECT blobascounter(b) FROM t;
