/*
what: INSERT JSON fails on a null inside a tuple
severity: error
upstream: [scylladb#7954]
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:tuple
avoid:
  - writes: insert_json gives:tuple_with_a_null
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v tuple<int, int>);
INSERT INTO t (p, v) VALUES (1, (1, null));
INSERT INTO t JSON '{"p": 1, "v": [1, null]}';
-- expected: no error
-- actual: error 0x0000: marshaling error: Incorrect JSON value for int64 type: null
-- control: SELECT p FROM t;
