/*
what: a compaction of chosen SSTables throws a NullPointerException if the server is compacting one of them already
note: The entries are counted.
severity: log
server: Cassandra
shown_on: [5.0.9, 6.0-alpha2]
shown_by: tests/outside_cluster.py
avoid:
  - log: [NullPointerException, CompactionTasks.close]
*/
