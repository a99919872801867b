# A profile of cassandra-stress.
specname: orchard
keyspace: orchard
keyspace_definition: |
  CREATE KEYSPACE orchard WITH replication = {'class': 'NetworkTopologyStrategy', 'east': 3};

table: trees
table_definition: |
  CREATE TABLE trees (
      plot int,
      planted date,
      "Kind" text,
      yields map<int, frozen<list<double>>>,
      PRIMARY KEY (plot, planted)
  ) WITH CLUSTERING ORDER BY (planted DESC)
    AND read_repair_chance = 0.1
    AND compaction = { 'class':'LeveledCompactionStrategy' } -- for reads

extra_definitions:
  - CREATE INDEX by_kind ON orchard.trees ("Kind")
  # A view.
  - create materialized view by_day as select * from trees
      where plot is not null and planted is not null primary key (planted, plot);

columnspec:
  - name: plot
    population: uniform(1..10M)
insert:
  partitions: fixed(1)
queries:
  one:
    cql: select * from trees where plot = ?
    fields: samerow
