/*
what: a scrub drops every partition that holds a range tombstone, and reports success
note: The stream scrubs only tables with no clustering column, which can hold none.
severity: data-loss
server: Cassandra
shown_on: [5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
absent_from: [4.1.10]
tables: table:clustering
avoid:
  - scrub: table:clustering
    after: deletes_a_range
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
CREATE TABLE castor_repro.t (pk int, ck int, v int, PRIMARY KEY (pk, ck));
INSERT INTO castor_repro.t (pk, ck, v) VALUES (1, 1, 1);
INSERT INTO castor_repro.t (pk, ck, v) VALUES (2, 1, 1);
DELETE FROM castor_repro.t WHERE pk = 1 AND ck > 5;
-- on node 1: nodetool flush, then nodetool scrub
SELECT * FROM castor_repro.t WHERE pk = 1;
-- expected: 1 row
--   1, 1, 1
-- actual: 0 rows
-- control: SELECT * FROM castor_repro.t WHERE pk = 2;
