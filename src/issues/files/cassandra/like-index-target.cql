/*
what: CREATE TABLE LIKE WITH INDEXES is a server error if an index is on a collection, or on a column whose name needs quotes
severity: error
server: Cassandra
since: 6.0
shown_on: [6.0-alpha2]
avoid:
  - feature: table-copies
    tables: copies_an_index_of_no_plain_name
*/
CREATE TABLE t (p int PRIMARY KEY, s set<int>);
CREATE INDEX ON t (s);
INSERT INTO t (p, s) VALUES (1, {1});
CREATE TABLE u LIKE t WITH INDEXES;
-- expected: no error
-- actual: error 0x0000
-- control: SELECT p FROM t;
