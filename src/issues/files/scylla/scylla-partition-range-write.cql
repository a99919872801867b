/*
what: a write to a collection with a range on its partition key is a server error, and can crash the node
severity: crash
server: ScyllaDB
shown_on: [2026.2.5]
harms: true
shown_by: a script that is withheld, since it crashes the node
tables: table:collection
avoid:
  - refusals: rule:write_partition_range names_a_collection
*/
