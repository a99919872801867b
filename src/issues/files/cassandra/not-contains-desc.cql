/*
what: NOT CONTAINS on a collection that is clustered DESC is refused
severity: error
server: Cassandra
since: 6.0
shown_on: [6.0-alpha2]
avoid:
  - filters: where:non_membership+desc
*/
CREATE TABLE t (p int, c frozen<set<int>>, PRIMARY KEY (p, c)) WITH CLUSTERING ORDER BY (c DESC);
INSERT INTO t (p, c) VALUES (1, {1});
SELECT p FROM t WHERE p = 1 AND c NOT CONTAINS 2 ALLOW FILTERING;
-- expected: 1 row
--   1
-- actual: error 0x2200: non-collection column
-- control: SELECT p FROM t WHERE p = 1 AND c != {2};
