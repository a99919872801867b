/*
what: a node crashes on CONTAINS for a collection that is clustered DESC
severity: crash
server: ScyllaDB
shown_on: [2026.2.5]
harms: true
shown_by: a script that is withheld, since it crashes the node
avoid:
  - filters: where:membership+desc
    generator: 1
*/
