/*
what: NOT CONTAINS and != on a collection that is static, or read from several replicas, take its tombstones for elements, so they miss rows and match a null
severity: wrong-answer
server: Cassandra
since: 6.0
shown_on: [6.0-alpha2]
avoid:
  - reads: where:negation+static+multi_cell negates_tombstones
  - name: replicated-not-contains-removed
    reads: where:negation+multi_cell negates_tombstones
    needs: replicas
*/
CREATE TABLE t (p int, c int, s set<int> STATIC, PRIMARY KEY (p, c));
INSERT INTO t (p, c, s) VALUES (1, 1, {1, 2});
UPDATE t SET s = s - {1} WHERE p = 1;
SELECT c FROM t WHERE p = 1 AND s NOT CONTAINS 1 ALLOW FILTERING;
-- expected: 1 row
--   1
-- actual: 0 rows
-- control: SELECT c FROM t WHERE p = 1 AND s NOT CONTAINS 3 ALLOW FILTERING;
