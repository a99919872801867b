-- extra rows: the cluster under test is wrong
-- found by castor 0.1.0 on Cassandra 5.0.9 (test), seed 9018
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': '1'};
CREATE TABLE castor_repro.table1 (pk0 int, ck0 int, col0 set<int> STATIC, PRIMARY KEY (pk0, ck0));
INSERT INTO castor_repro.table1 (pk0, ck0) VALUES (1, 1);
UPDATE castor_repro.table1 SET col0 = col0 - {1} WHERE pk0 = 1;
SELECT pk0 FROM castor_repro.table1 WHERE pk0 = 1 AND col0 CONTAINS 1 ALLOW FILTERING;
-- expected: 0 rows
-- actual: 1 row
--   pk0 = 1
-- needs: after:element_remove after:write_static_only contains filtering table:static where:set where:static
-- control: SELECT col0 FROM castor_repro.table1 WHERE pk0 = 1;
-- wrong: rows: [(1,)]
