-- error 0x1300: Operation failed - received 0 responses and 1 failures: UNKNOWN from /127.0.0.1:44705: the cluster under test is wrong
-- found by castor 0.1.0 on Cassandra 5.0.9 (test), seed 9118
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': '1'};
CREATE TABLE castor_repro.table1 (pk0 int, ck0 int, ck1 int, PRIMARY KEY (pk0, ck0, ck1)) WITH CLUSTERING ORDER BY (ck0 DESC, ck1 ASC);
CREATE INDEX table1_index2 ON castor_repro.table1 (ck1);
INSERT INTO castor_repro.table1 (pk0, ck0, ck1) VALUES (1, 1, 1);
-- PAGING 1
SELECT ck0 FROM castor_repro.table1 WHERE pk0 = 1 AND ck1 = 1 AND ck0 >= 1 ALLOW FILTERING;
-- expected no error, got error 0x1300: Operation failed - received 0 responses and 1 failures: UNKNOWN from /127.0.0.1:44705
-- needs: filtering index_and_filter select:desc select_legacy_index slice small_pages where:clustering where:desc where:index where:key
-- control: SELECT ck0 FROM castor_repro.table1 WHERE pk0 = 1 AND ck1 = 1 AND ck0 >= 1 ALLOW FILTERING;
-- wrong: code=1300
