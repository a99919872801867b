/*
what: SET of a collection that is clustered DESC is a server error
severity: wrong-refusal
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - refusals: rule:update_key column:desc+type=collection
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c frozen<set<int>>, PRIMARY KEY (p, c)) WITH CLUSTERING ORDER BY (c DESC);
INSERT INTO t (p, c) VALUES (1, {1});
UPDATE t SET c = {2} WHERE p = 1 AND c = {1};
-- expected: a refusal
-- actual: error 0x0000: Assertion '0 && "prepare set_value collection type"'
-- control: SELECT p FROM t;
