/*
what: a node crashes as it prepares a read by an index on a static column that also names a row
severity: crash
upstream: [scylladb#12829]
server: ScyllaDB
shown_on: [2026.2.5]
harms: true
shown_by: a script that is withheld, since it crashes the node
avoid:
  - reads: not:search index:static has_a_clustering_prefix
*/
