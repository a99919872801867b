/*
what: a node can keep a replaced peer in its cached ring, and then logs an error for every logged batch
note: The entries are counted. The race is narrow, and its scenario can miss it time after time.
severity: log
server: Cassandra
shown_on: [5.0.9]
shown_by: tests/outside_cluster.py
avoid:
  - log: [Unknown endpoint, ReplicaPlans.filterBatchlogEndpoints]
    needs: replicas
*/
