/*
what: a filter on a vector is refused if the column has an index, even with ALLOW FILTERING
severity: error
server: Cassandra
since: 5.0
shown_on: [5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - reads: where:type=vector+sai
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
CREATE TABLE castor_repro.t (p int PRIMARY KEY, v vector<float, 2>, w vector<float, 2>);
CREATE INDEX ON castor_repro.t (v) USING 'sai';
INSERT INTO castor_repro.t (p, v, w) VALUES (1, [1, 2], [1, 2]);
SELECT p FROM castor_repro.t WHERE v = [1, 2] ALLOW FILTERING;
-- expected: 1 row
--   1
-- actual: error 0x2200: Vector indexes only support ANN queries
-- control: SELECT p FROM castor_repro.t WHERE w = [1, 2] ALLOW FILTERING;
