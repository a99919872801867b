/*
what: the new compaction loses the entries of a legacy index for an empty string or blob, so a search for it finds nothing
note: >-
  The table's own rows stay. If the index also has a value that starts with a zero byte, its compaction fails instead,
  and those errors are counted. The script waits for the server's own compaction.
flaky: true
tables: table:index
severity: data-loss
server: Cassandra
since: 6.0
shown_on: [6.0-alpha2]
absent_from: [5.0.9]
avoid:
  - reads: index:any searches_an_index_for_an_empty_value
  - name: cursor-compaction-key-order
    log: [CursorCompactor.tryWriteNextPartition, '00000000000000000000000000000000) >= current key']
  - name: cursor-compaction-read-order
    log: [StatefulCursor.readPartitionHeader, 'Keys out of order. Current key:  <=']
  - name: cursor-compaction-first-key
    log: [CursorCompactionPipeline.finishWriting, SSTableReader.validate, /.]
*/
CREATE TABLE t (p int PRIMARY KEY, v text) WITH compaction = {'class': 'SizeTieredCompactionStrategy', 'min_threshold': 2};
CREATE INDEX ON t (v);
INSERT INTO t (p, v) VALUES (1, '');
INSERT INTO t (p, v) VALUES (2, 'a');
-- nodetool flush castor_repro
INSERT INTO t (p, v) VALUES (3, 'b');
-- nodetool flush castor_repro
-- wait 5 seconds
SELECT p FROM t WHERE v = '';
-- expected: 1 row
--   1
-- actual: 0 rows
-- control: SELECT p FROM t WHERE v = 'a';
