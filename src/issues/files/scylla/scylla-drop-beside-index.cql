/*
what: a column cannot be dropped beside an index on a key column or a collection
severity: limit
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - changes: drops_a_column table:indexed+key|table:indexed+clustering|table:indexed+multi_cell
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c));
CREATE INDEX ON t (c);
INSERT INTO t (p, c, v) VALUES (1, 1, 1);
ALTER TABLE t DROP v;
-- expected: no error
-- actual: error 0x2200: Cannot drop column v from base table castor_repro.t: materialized view t_c_idx_index needs this column
-- control: SELECT p FROM t;
