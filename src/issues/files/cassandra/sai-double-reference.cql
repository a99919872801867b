/*
what: a read with two terms for one SAI index leaks a reference to each SSTable that it meets
note: A node that was killed in that state once refused to start.
severity: log
server: Cassandra
since: 5.0
shown_on: [5.0.9]
shown_by: tests/outside_cluster.py
tables: table:sai+collection
avoid:
  - reads: sai:any searches_an_sai_index_twice
*/
