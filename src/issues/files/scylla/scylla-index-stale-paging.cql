/*
what: a prepared index read without pages gets the paging state of an earlier one with pages, and repeats its rows
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
shown_by: tests/outside_cluster.py
avoid:
  - reads: unpaged not:select_literal not:aggregates index:any
*/
