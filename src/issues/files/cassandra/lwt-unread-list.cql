/*
what: a transaction that must read a list finds it empty, unless it has a condition on that list's row
note: "`l = l - [7]` is such a write."
severity: data-loss
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
tables: table:multi_cell+type=list
avoid:
  - writes: reads_a_list_without_a_condition
    generator: 2
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
CREATE TABLE castor_repro.t (p int, c int, s int STATIC, l list<int>, PRIMARY KEY (p, c));
INSERT INTO castor_repro.t (p, c) VALUES (1, 1) IF NOT EXISTS;
INSERT INTO castor_repro.t (p, c, l) VALUES (1, 2, [7]) IF NOT EXISTS;
UPDATE castor_repro.t SET l = l - [7] WHERE p = 1 AND c = 2 IF s != 1;
SELECT l FROM castor_repro.t WHERE p = 1 AND c = 2;
-- expected: 1 row
--   null
-- actual: 1 row
--   [7]
-- control: SELECT p FROM castor_repro.t;
