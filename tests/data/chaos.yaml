keyspace: chaos
types:
  pair: {a: int, b: text}
tables:
  main:
    partition_key: {pk: bigint}
    clustering_key: {c1: int desc, c2: text}
    static: {s: int}
    columns: {v: bigint, t: text, d: double, b: blob, l: list<int>, z: set<text>, m: map<int, text>, u: pair}
    indexes: {by_v: v, by_key: keys(m) using sai}
  counted:
    partition_key: {pk: text}
    clustering_key: {c1: int}
    columns: {hits: counter}
