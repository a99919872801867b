/*
what: a save of the key cache fails with a NullPointerException after an index has been dropped
note: The entries are counted.
severity: log
server: Cassandra
shown_on: [6.0-alpha2]
shown_by: tests/outside_cluster.py
avoid:
  - log: [NullPointerException, getIndexByName, AutoSavingCache$Writer.saveCache]
*/
