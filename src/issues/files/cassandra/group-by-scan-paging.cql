/*
what: a scan with GROUP BY of a table with no clustering key gets a paging state that the server then refuses
severity: error
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - reads: group_by not:table:clustering search fills_a_page
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': '1'};
CREATE TABLE castor_repro.table1 (pk3 int, PRIMARY KEY (pk3));
INSERT INTO castor_repro.table1 (pk3) VALUES (1);
-- PAGING 1
SELECT pk3 FROM castor_repro.table1 GROUP BY pk3;
-- expected: 1 row
--   1
-- actual: error 0x000a: Invalid value for the paging state
-- control: SELECT pk3 FROM castor_repro.table1 GROUP BY pk3;
