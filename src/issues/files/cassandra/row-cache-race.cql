/*
what: a read that meets a write can leave the old row in the row cache, and later reads give that row
note: The tables of the races go without a row cache.
severity: wrong-answer
server: Cassandra
shown_on: [5.0.9, 6.0-alpha2]
tables: caches_rows
shown_by: tests/outside_cluster.py
avoid:
  - special: races_on_cached_rows
*/
