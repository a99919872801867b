keyspace: counters
tables:
  counted:
    partition_key: {pk: bigint}
    clustering_key: {ck: int}
    columns: {hits: counter}
