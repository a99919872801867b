/*
what: a scan of several replicas can get a server error if the schema changes meanwhile
note: The coordinator counts too few answers, and takes that for a change of the ring. The entries are counted.
severity: error
server: Cassandra
since: 6.0
shown_on: [6.0-alpha2]
shown_by: one finding of a hunt, and no outside client
avoid:
  - log: [the ring has changed from, ReplicaPlan$AbstractForRead.stillAppliesTo]
    needs: replicas
*/
