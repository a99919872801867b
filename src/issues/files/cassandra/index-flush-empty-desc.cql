/*
what: with trie memtables, a table can no longer be flushed once a legacy index on a DESC column has a value with no bytes
note: The script's TRUNCATE flushes the table.
severity: crash
server: Cassandra
since: 5.0
shown_on: [5.0.9, 6.0-alpha2]
harms: true
tables: table:index+desc
avoid:
  - writes: indexes_an_empty_desc_key
*/
-- setting: memtable: {configurations: {default: {class_name: TrieMemtable}}}
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c decimal, PRIMARY KEY (p, c)) WITH CLUSTERING ORDER BY (c DESC);
CREATE INDEX ON t (c);
INSERT INTO t (p, c) VALUES (1, 1.5);
INSERT INTO t (p, c) VALUES (1, blobasdecimal(0x));
TRUNCATE t;
-- expected: no error
-- actual: no answer
-- control: SELECT c FROM t WHERE c = 1.5;
