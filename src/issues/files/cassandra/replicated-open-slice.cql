/*
what: a slice of a set or map that has an open end is a server error when another node is asked
severity: error
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
tables: table:multi_cell+type=set|table:multi_cell+type=map
avoid:
  - reads: collection_slice selects_an_open_slice
    needs: replicas
*/
-- cluster: 2 nodes
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 2};
CREATE TABLE castor_repro.t (pk int PRIMARY KEY, s set<int>);
-- CONSISTENCY QUORUM
INSERT INTO castor_repro.t (pk, s) VALUES (1, {1, 2, 3});
-- CONSISTENCY QUORUM
SELECT s[..2] FROM castor_repro.t WHERE pk = 1;
-- expected: 1 row
--   {1, 2}
-- actual: error 0x0000: java.lang.UnsupportedOperationException
-- control: SELECT s[0..2] FROM castor_repro.t WHERE pk = 1;
