/*
what: a table cannot be created with a comparison as the constraint of a column whose name needs quotes
severity: error
server: Cassandra
since: 6.0
shown_on: [6.0-alpha2]
avoid:
  - feature: constraints
    tables: compares_a_quoted_column
*/
CREATE TABLE plain (p int PRIMARY KEY, v int CHECK v > 0);
INSERT INTO plain (p, v) VALUES (1, 1);
CREATE TABLE t (p int PRIMARY KEY, "a b" int CHECK "a b" > 0);
-- expected: no error
-- actual: error 0x2000: Failed parsing statement
-- control: SELECT p FROM plain;
