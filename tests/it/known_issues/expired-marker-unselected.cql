DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int, ck int, v int, w int, PRIMARY KEY (pk, ck));
UPDATE t SET v = 1 WHERE pk = 1 AND ck = 1;
INSERT INTO t (pk, ck) VALUES (1, 1) USING TTL 1;
-- wait 3 seconds
SELECT ck, w FROM t WHERE pk = 1;
-- expected: 1 row, as SELECT * gives
-- control: SELECT * FROM t WHERE pk = 1;
-- wrong: rows: []
