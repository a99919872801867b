/*
what: a legacy index on a clustering column fails when a page or a limit ends on the closed end of a slice
severity: error
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - reads: not:search index:clustering where:slice+clustering fills_a_page
  - name: replicated-key-index-slice
    reads: index:clustering where:slice+clustering cut_short
    needs: replicas
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': '1'};
CREATE TABLE castor_repro.table1 (pk0 int, ck0 int, ck1 int, PRIMARY KEY (pk0, ck0, ck1)) WITH CLUSTERING ORDER BY (ck0 DESC, ck1 ASC);
CREATE INDEX table1_index2 ON castor_repro.table1 (ck1);
INSERT INTO castor_repro.table1 (pk0, ck0, ck1) VALUES (1, 1, 1);
-- PAGING 1
SELECT ck0 FROM castor_repro.table1 WHERE pk0 = 1 AND ck1 = 1 AND ck0 >= 1 ALLOW FILTERING;
-- expected: 1 row
--   1
-- actual: error 0x1300
-- control: SELECT ck0 FROM castor_repro.table1 WHERE pk0 = 1 AND ck1 = 1 AND ck0 >= 1 ALLOW FILTERING;
