/*
what: a scrub drops every partition that holds a value with a TTL, and reports success
note: It takes SSTables of the `nb` format, which 5.0 writes until its `storage_compatibility_mode` is changed.
severity: data-loss
server: Cassandra
shown_on: [5.0.0, 5.0.3, 5.0.9]
absent_from: [4.1.10, 6.0-alpha2]
avoid:
  - scrub: not:table:type=counter
    after: ttl_short|ttl_long|option:default_time_to_live|has_a_view
    needs: old_sstables
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
CREATE TABLE castor_repro.t (p int PRIMARY KEY, v int);
INSERT INTO castor_repro.t (p, v) VALUES (1, 1) USING TTL 86400;
INSERT INTO castor_repro.t (p, v) VALUES (2, 1);
-- on node 1: nodetool flush, then nodetool scrub
SELECT p, v FROM castor_repro.t WHERE p = 1;
-- expected: 1 row
--   1, 1
-- actual: 0 rows
-- control: SELECT p, v FROM castor_repro.t WHERE p = 2;
