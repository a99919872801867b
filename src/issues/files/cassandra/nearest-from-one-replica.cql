/*
what: a vector search is answered by one replica, whatever the consistency level
note: castor sends no vector search to a cluster of several nodes.
severity: limit
server: Cassandra
since: 5.0
tables: has_a_vector_index
avoid:
  - reads: nearest
    needs: replicas
*/
