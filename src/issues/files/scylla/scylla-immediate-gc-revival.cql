/*
what: where tombstones are purged at once, a row can come back after a batch with a range delete
note: A suspicion with no script. With `tombstone_gc` in the mode `immediate` and a flush every 300 ms, deleted data was read again in two of three runs of one seed, and neither history replays.
severity: data-loss
server: ScyllaDB
tables: table:clustering
avoid:
  - writes: several_statements purges_at_once delete_range|delete_tuple_range
    generator: 1
*/
