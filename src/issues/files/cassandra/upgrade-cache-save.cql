/*
what: a node that has been upgraded to 6.0 cannot save its caches until the cluster's metadata is initialized
note: The entries are counted.
severity: log
server: Cassandra
since: 6.0
shown_on: [6.0-alpha2]
shown_by: tests/outside_cluster.py
avoid:
  - log: [NullPointerException, schemaVersion, AutoSavingCache$Writer.saveCache]
*/
