/*
what: after a view that has a DESC column in its partition key, the node that created it cannot take the next schema change
note: The nodes then disagree on the schema until that one is started again.
severity: error
server: Cassandra
shown_on: [5.0.9]
harms: true
tables: table:desc
avoid:
  - feature: views
    tables: has_a_view_keyed_by_desc
    needs: replicas
  - changes: create_view keys_a_view_by_desc
    needs: replicas
*/
-- cluster: 2 nodes
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 2};
USE castor_repro;
CREATE TABLE t (p int, c int, PRIMARY KEY (p, c)) WITH CLUSTERING ORDER BY (c DESC);
-- through node 1
CREATE MATERIALIZED VIEW w AS SELECT * FROM t WHERE p IS NOT NULL AND c IS NOT NULL PRIMARY KEY (c, p);
-- through node 2
ALTER TABLE t ADD v int;
-- through node 1
SELECT v FROM t;
-- expected: 0 rows
-- actual: error 0x2200: Undefined column name v
-- control: SELECT key FROM system.local;
