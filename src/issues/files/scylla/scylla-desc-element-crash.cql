/*
what: a node crashes on an element of a collection that is clustered DESC
severity: crash
server: ScyllaDB
shown_on: [2026.2.5]
harms: true
shown_by: a script that is withheld, since it crashes the node
avoid:
  - reads: element select:desc+collection selects_an_element_of_a_descending_column
*/
