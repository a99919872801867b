/*
what: INSERT JSON reads a number with many digits as a neighbouring double
severity: data-loss
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:double
avoid:
  - writes: insert_json not:quoted_numbers gives:long_double
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v double);
INSERT INTO t JSON '{"p": 1, "v": 1973373344.1906066}';
SELECT v FROM t WHERE p = 1;
-- expected: 1 row
--   1973373344.1906066
-- actual: 1 row
--   1973373344.1906064
-- control: SELECT p FROM t;
