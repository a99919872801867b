/*
what: in an upgrade to 5.0, an old node fails on a new node's paging state for an index read of one partition
severity: error
server: Cassandra
since: 5.0
shown_on: [5.0.9]
shown_by: tests/outside_cluster.py
tables: table:indexed
avoid:
  - reads: not:search may_use_index fills_a_page
    needs: upgrade_from_4
*/
