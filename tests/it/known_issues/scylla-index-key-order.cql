DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, m map<int, int>);
CREATE INDEX by_value ON t (values(m));
ALTER MATERIALIZED VIEW by_value_index WITH synchronous_updates = true;
INSERT INTO t (p, m) VALUES (1, {200: 7});
UPDATE t SET m = m - {1, 200} WHERE p = 1;
SELECT p, m FROM t WHERE m CONTAINS 7;
-- expected: 0 rows
-- control: SELECT p FROM t;
-- wrong: rows: [(1, None)]
