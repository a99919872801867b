/*
what: a single constant is taken for a tuple's first field, and crashes the node if that is a collection
severity: crash
server: ScyllaDB
shown_on: [2026.2.5]
harms: true
shown_by: a script that is withheld, since it crashes the node
avoid:
  - refusals: rule:literal_of_wrong_type|rule:read_key_of_wrong_type column:type=tuple|column:desc+type=udt
*/
