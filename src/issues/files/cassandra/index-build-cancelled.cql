/*
what: a major compaction cancels the build of an index, which then never starts again
note: It is a race, and has no script.
severity: error
server: Cassandra
tables: table:indexed
avoid:
  - special: compaction_during_build
*/
