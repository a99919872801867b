DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v timestamp);
INSERT INTO t (p, v) VALUES (1, 9223372036854775807);
SELECT tounixtimestamp(v) FROM t WHERE p = 1;
-- expected: 9223372036854775807
-- control: SELECT p FROM t;
-- wrong: timestamp is out of range
