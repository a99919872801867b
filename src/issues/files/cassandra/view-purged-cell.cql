/*
what: a view shows a deleted value when its row returns to an earlier key of the view after the tombstone has been purged
note: The view keeps the cells of a row that has left it, and learns of a later delete only from the tombstone.
severity: data-loss
server: Cassandra
shown_on: [4.1.10, 5.0.9, 6.0-alpha2]
tables: has_a_view
avoid:
  - reads: select_view may_return_to_a_view_key
    needs: early_purges
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, k int, v int) WITH gc_grace_seconds = 1;
CREATE MATERIALIZED VIEW w AS SELECT * FROM t WHERE p IS NOT NULL AND k IS NOT NULL PRIMARY KEY (k, p);
INSERT INTO t (p, k, v) VALUES (1, 1, 7);
UPDATE t SET k = 2 WHERE p = 1;
DELETE v FROM t WHERE p = 1;
-- wait 3 seconds
UPDATE t SET k = 1 WHERE p = 1;
SELECT v FROM w WHERE k = 1;
-- expected: 1 row
--   null
-- actual: 1 row
--   7
-- control: SELECT v FROM t WHERE p = 1;
