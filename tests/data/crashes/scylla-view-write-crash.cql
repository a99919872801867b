DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c));
CREATE MATERIALIZED VIEW w AS SELECT p, c FROM t WHERE p IS NOT NULL AND c IS NOT NULL PRIMARY KEY (c, p);
INSERT INTO t (p, c) VALUES (1, 1);
-- prepared
-- bind the bytes 0x00000001
UPDATE w SET v = ? WHERE p = 1 AND c = 1;
-- expected: a refusal
-- actual: the node exits
-- control: SELECT p FROM t;
