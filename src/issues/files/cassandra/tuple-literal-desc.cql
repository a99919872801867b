/*
what: in a tuple of clustering values, the literal of a collection, vector or user type that is clustered DESC is refused
severity: error
server: Cassandra
since: 6.0
shown_on: [6.0-alpha2]
absent_from: [5.0.9]
avoid:
  - reads: select_literal|select_terms where:multi_column+desc+type=collection|where:multi_column+desc+type=vector|where:multi_column+desc+type=udt
  - writes: write_literal|write_terms where:multi_column+desc+type=collection|where:multi_column+desc+type=vector|where:multi_column+desc+type=udt
  - changes: create_view where:multi_column+desc+type=collection|where:multi_column+desc+type=vector|where:multi_column+desc+type=udt
*/
CREATE TABLE t (p int, c frozen<set<int>>, PRIMARY KEY (p, c)) WITH CLUSTERING ORDER BY (c DESC);
INSERT INTO t (p, c) VALUES (1, {1});
SELECT p FROM t WHERE p = 1 AND (c) < ({2});
-- expected: 1 row
--   1
-- actual: error 0x2200: Invalid tuple literal
-- control: SELECT p FROM t WHERE p = 1 AND c < {2};
