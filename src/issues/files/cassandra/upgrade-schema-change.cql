/*
what: a table that is created and altered through a node on 5.0 keeps a node of 4.1 from starting once it is upgraded
note: The nodes on 5.0 are in their default compatibility mode.
severity: crash
upstream: [CASSANDRA-21446]
server: Cassandra
since: 5.0
shown_on: [5.0.9]
shown_by: tests/data/upgrade-schema-change.cql
avoid:
  - special: changes_in_upgrade
    needs: upgrade_from_4
*/
