/*
what: a node crashes as it prepares a write to a view, of a column that the view lacks
severity: crash
server: ScyllaDB
shown_on: [2026.2.5]
harms: true
shown_by: a script that is withheld, since it crashes the node
avoid:
  - refusals: rule:write_to_view has_a_partial_view
*/
