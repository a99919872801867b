/*
what: an INSERT that leaves a NOT NULL column unset is taken, and its row has a null there
severity: wrong-refusal
server: Cassandra
since: 6.0
shown_on: [6.0-alpha2]
avoid:
  - refusals: rule:unset_in_required_column
*/
CREATE TABLE t (p int PRIMARY KEY, v int CHECK NOT NULL);
INSERT INTO t (p, v) VALUES (1, 1);
-- bind unset
INSERT INTO t (p, v) VALUES (2, ?);
-- expected: a refusal
-- actual: no error
-- control: SELECT p FROM t;
