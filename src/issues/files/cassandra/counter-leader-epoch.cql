/*
what: a counter update that has been applied gets a server error if the schema or the ring changes meanwhile
note: >-
  A coordinator that has sent the update to another node picks a leader anew, at random, and takes a different one for
  a change of the ring. The entries are counted.
severity: error
server: Cassandra
since: 6.0
shown_on: [6.0-alpha2]
shown_by: tests/outside_cluster.py
avoid:
  - log: [at ONE the ring has changed from, ReplicaPlan$ForWrite.stillAppliesTo]
    needs: replicas
*/
