/*
what: a date with a month or a day out of range is stored as a later date
severity: wrong-refusal
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - refusals: rule:date_not_of_the_calendar column:type=date
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, d date);
INSERT INTO t (p, d) VALUES (1, '2021-01-31');
INSERT INTO t (p, d) VALUES (1, '2021-01-32');
-- expected: a refusal
-- actual: no error
-- control: SELECT p FROM t;
