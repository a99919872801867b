/*
what: in a table with an SAI index, `!=`, NOT IN and NOT CONTAINS beside another predicate are refused at a level that asks several replicas
severity: limit
server: Cassandra
since: 6.0
shown_on: [6.0-alpha2]
avoid:
  - reads: table:sai where:negation
    needs: replicas
*/
-- cluster: 2 nodes
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 2};
CREATE TABLE castor_repro.t (p int PRIMARY KEY, v int, w int);
CREATE INDEX ON castor_repro.t (v) USING 'sai';
-- CONSISTENCY QUORUM
INSERT INTO castor_repro.t (p, v, w) VALUES (1, 1, 1);
-- CONSISTENCY QUORUM
SELECT p FROM castor_repro.t WHERE v = 1 AND w != 2 ALLOW FILTERING;
-- expected: 1 row
--   1
-- actual: error 0x2200: only supported in intersections
-- control: SELECT p FROM castor_repro.t WHERE w != 2 ALLOW FILTERING;
