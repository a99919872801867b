CREATE TABLE orchard.trees (
    plot int,
    planted date,
    "Kind" text,
    yields map<int, frozen<list<double>>>,
    PRIMARY KEY (plot, planted)
) WITH CLUSTERING ORDER BY (planted DESC)
    AND comment = ''
    AND compaction = {'class': 'LeveledCompactionStrategy'};
CREATE INDEX by_kind ON orchard.trees ("Kind");
