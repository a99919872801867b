-- error 0x000a: Invalid value for the paging state: the cluster under test is wrong
-- found by castor 0.1.0 on Cassandra 5.0.0 (test), seed 508
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': '1'};
CREATE TABLE castor_repro.table1 (pk3 int, PRIMARY KEY (pk3));
INSERT INTO castor_repro.table1 (pk3) VALUES (1);
-- PAGING 1
SELECT pk3 FROM castor_repro.table1 GROUP BY pk3;
-- expected no error, got error 0x000a: Invalid value for the paging state
-- needs: group_by select_token_range small_pages
-- control: SELECT pk3 FROM castor_repro.table1 GROUP BY pk3;
-- wrong: Invalid value for the paging state
