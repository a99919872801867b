/*
what: a collection that has an index can be dropped, and the node then crashes
severity: crash
server: ScyllaDB
shown_on: [2026.2.5]
harms: true
shown_by: a script that is withheld, since it crashes the node
tables: table:indexed+multi_cell
avoid:
  - refusals: rule:drop_indexed_column column:multi_cell
*/
