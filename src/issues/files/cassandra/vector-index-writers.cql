/*
what: a write fails when a vector index has more writers at once than the node has cores and one
note: Such tables get two writes at a time.
severity: error
upstream: [CASSANDRA-21644]
server: Cassandra
since: 5.0
shown_on: [5.0.9]
shown_by: tests/outside_cluster.py
avoid:
  - concurrent_writes: has_a_vector_index
*/
