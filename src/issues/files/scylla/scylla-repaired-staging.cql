/*
what: a repair that marks SSTables can leave those of a table with a view in `staging`, and its tablets then never split
note: Beside the `tablets` fault, repairs cover the whole range and mark nothing.
severity: log
upstream: [scylladb#30858]
server: ScyllaDB
shown_on: [2026.2.5]
shown_by: tests/outside_cluster.py
tables: has_a_view|table:indexed
avoid:
  - special: marking_repairs
    needs: replicas
*/
