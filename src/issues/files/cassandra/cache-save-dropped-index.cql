/*
what: a save of the key cache fails with a NullPointerException if an index is dropped meanwhile
note: The entries are counted.
severity: log
server: Cassandra
shown_on: [5.0.9, 6.0-alpha2]
shown_by: tests/outside_cluster.py
avoid:
  - log: [NullPointerException, getIndexByName, AutoSavingCache$Writer.saveCache]
*/
