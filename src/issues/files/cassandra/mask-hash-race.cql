/*
what: mask_hash can give a wrong hash when two reads call it at once
severity: wrong-answer
server: Cassandra
since: 5.0
shown_on: [5.0.9]
shown_by: tests/outside_cluster.py
avoid:
  - reads: hashes_a_value
*/
