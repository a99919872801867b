/*
what: a literal for a blob, a user type or an empty map that is clustered DESC is refused
severity: error
upstream: [scylladb#9215]
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - feature: literals
    tables: table:desc+type=blob|table:desc+type=udt|table:desc+type=map
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c blob, s int STATIC, PRIMARY KEY (p, c)) WITH CLUSTERING ORDER BY (c DESC);
INSERT INTO t (p, s) VALUES (1, 1);
INSERT INTO t (p, c) VALUES (1, 0x01);
-- expected: no error
-- actual: error 0x0000: Non-hex characters in 0x01
-- control: SELECT p FROM t;
