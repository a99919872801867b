/*
what: filtering with CONTAINS matches an element that was removed, in a static collection or between replicas
note: If the values are vectors, `tinyint` or `smallint`, the read fails.
severity: wrong-answer
upstream: [CASSANDRA-21863]
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - reads: filtering where:static+multi_cell filters_a_static_for_a_removed_element
  - name: replicated-contains-removed
    reads: filtering where:multi_cell filters_for_a_removed_element
    needs: replicas
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': '1'};
CREATE TABLE castor_repro.table1 (pk0 int, ck0 int, col0 set<int> STATIC, PRIMARY KEY (pk0, ck0));
INSERT INTO castor_repro.table1 (pk0, ck0) VALUES (1, 1);
UPDATE castor_repro.table1 SET col0 = col0 - {1} WHERE pk0 = 1;
SELECT pk0 FROM castor_repro.table1 WHERE pk0 = 1 AND col0 CONTAINS 1 ALLOW FILTERING;
-- expected: 0 rows
-- actual: 1 row
--   1
-- control: SELECT col0 FROM castor_repro.table1 WHERE pk0 = 1;
