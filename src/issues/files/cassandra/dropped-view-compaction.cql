/*
what: a compaction of a view that is being dropped fails with a NullPointerException
note: The error is counted.
severity: log
server: Cassandra
shown_on: [5.0.9]
shown_by: tests/outside_cluster.py
tables: has_a_view
avoid:
  - log: [View.enforceStrictLiveness(), 'ViewManager.getByName(String)" is null']
*/
