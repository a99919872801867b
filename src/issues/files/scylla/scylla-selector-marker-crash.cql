/*
what: a node crashes on a marker in the selection of a read that has an aggregate or GROUP BY
severity: crash
server: ScyllaDB
shown_on: [2026.2.5]
harms: true
shown_by: a script that is withheld, since it crashes the node
avoid:
  - reads: not:select_literal aggregates|group_by selects_a_marker
*/
