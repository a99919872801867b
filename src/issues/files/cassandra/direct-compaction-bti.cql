/*
what: a compaction that reads `bti` SSTables with direct I/O fails if it purges their last partition
shown_by: tests/outside_cluster.py
severity: error
server: Cassandra
since: 6.0
shown_on: [6.0-alpha2]
avoid:
  - setting: {compaction_read_disk_access_mode: auto}
    beside: {compaction_read_disk_access_mode: direct, sstable: bti}
*/
