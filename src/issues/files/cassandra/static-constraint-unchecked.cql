/*
what: the constraints of a static column are not checked, so any value is stored
severity: wrong-refusal
server: Cassandra
since: 6.0
shown_on: [6.0-alpha2]
avoid:
  - refusals: rule:value_breaks_constraint|rule:null_in_required_column|rule:write_without_required_column column:static
*/
CREATE TABLE t (p int, c int, s int STATIC CHECK s > 0, PRIMARY KEY (p, c));
INSERT INTO t (p, c, s) VALUES (1, 1, 1);
INSERT INTO t (p, c, s) VALUES (1, 1, 0);
-- expected: a refusal
-- actual: no error
-- control: SELECT p FROM t;
