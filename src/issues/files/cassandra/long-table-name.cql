/*
what: a table is created with a name that is too long for its folder
note: Known from the source of 4.1.10 and of 5.0 up to 5.0.5. It has not been run.
severity: crash
upstream: [CASSANDRA-20389]
server: Cassandra
until: 5.0.6
avoid:
  - refusals: rule:create_long_table_name
*/
