/*
what: DROP TABLE deadlocks with a snapshot of the cluster's metadata, and the node then takes no more schema changes
note: >-
  By default there is a snapshot after every hundred changes. Nodes that castor starts take none. On any other cluster
  a run can end with no answer to a DROP.
shown_by: tests/outside_cluster.py
severity: crash
server: Cassandra
since: 6.0
shown_on: [6.0-alpha2]
avoid:
  - setting: {metadata_snapshot_frequency: '1000000'}
*/
