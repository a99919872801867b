//! What a released generator writes must never change: users keep seeds, and keyspaces that only a seed can judge.
//!
//! If a digest here changes, mend the code.

use std::collections::HashMap;

use sha2::{Digest, Sha256};

use super::{Issues, Profile, Progress, Settings, Workload, tests};
use crate::cql::Renderer;
use crate::dialect::Dialect;
use crate::features::{Feature, Level};
use crate::issues::Selection;
use crate::schema::{ddl, random};

const SEEDS: u64 = 24;
const OPERATIONS: u64 = 60;
/// Far more often than in a run, so that every kind of schema change comes.
const CHANGE_EVERY: u64 = 5;

fn workload(profile: &'static Profile, dialect: &Dialect, level: Level, seed: u64) -> Workload {
    let lacks: Vec<_> = dialect.plain_lacks().iter().collect();
    let features = level.features().without(&lacks).without(profile.lacks);
    let schema = random::draw(seed, &random::tests::limits(), features, profile.schema);
    let heeds_issues = profile.knows_scylla || dialect.abilities().is_known_to_generator_1;
    let writes =
        if heeds_issues { Selection::default().in_force(dialect, profile.version) } else { Vec::new() };
    let settings = Settings {
        features,
        partitions: 20,
        issues: Issues { writes, ..Issues::default() },
        ..tests::settings(profile, seed, level)
    };
    Workload::new(settings, &schema.tables).unwrap()
}

/// Its tables, and then its writes and schema changes in order.
fn add_run(digest: &mut Sha256, mut workload: Workload, dialect: &Dialect) {
    let tables: Vec<_> = workload.tables.iter().map(|work| work.table.clone()).collect();
    digest.update(ddl::create_all("k", &tables).join(";"));
    let mut slots = HashMap::<_, Progress>::new();
    for operation in 1..=OPERATIONS {
        if workload.settings.features.has(Feature::SchemaChanges) && operation % CHANGE_EVERY == 0 {
            let next = workload.next_change(&mut Vec::new());
            if let Some((table, change)) = &next {
                digest.update(dialect.change("k", &workload.tables[*table].table, change).join(";"));
            }
            workload.advance(next, operation, |_| operation as u32);
        }
        let place = workload.place(operation);
        let work = &workload.tables[place.table];
        for write in work.advance_dry(place.slot, slots.entry(place).or_default(), false) {
            digest.update(Renderer::literal("k", &work.table).write(&write).text);
            digest.update([u8::from(write.literal), u8::from(write.framing.is_plain())]);
        }
    }
}

/// One digest for each feature level on one node, and one for all features on three nodes.
fn digests(generator: u32, server: &str) -> [String; 4] {
    let profile = Profile::of(generator).unwrap();
    [(Level::Basic, 1), (Level::Normal, 1), (Level::All, 1), (Level::All, 3)].map(|(level, nodes)| {
        let dialect = Dialect { nodes, ..Dialect::named(server) };
        let mut digest = Sha256::new();
        for seed in 0..SEEDS {
            add_run(&mut digest, workload(profile, &dialect, level, seed), &dialect);
        }
        hex::encode(&digest.finalize()[..6])
    })
}

#[test]
fn generator_1_writes_what_it_always_wrote() {
    let all = ["Cassandra 5.0.9", "ScyllaDB 2026.2.5"].map(|server| digests(1, server));
    assert_eq!(
        all,
        [
            ["e78cf0e4e3ed", "08e80e37966d", "853ad39a8d57", "853ad39a8d57"],
            ["e78cf0e4e3ed", "e807bdd81316", "b68f8df02c34", "b68f8df02c34"]
        ]
    );
}

#[test]
fn generator_2_writes_what_it_always_wrote() {
    let all = ["Cassandra 4.1.10", "Cassandra 5.0.9", "ScyllaDB 2026.2.5"].map(|server| digests(2, server));
    assert_eq!(
        all,
        [
            ["2a2319379b71", "c2a2d8ebcaac", "38a60d1a36af", "38a60d1a36af"],
            ["2a2319379b71", "c2a2d8ebcaac", "eef2c8f2eca2", "eef2c8f2eca2"],
            ["33b1cb630069", "8dde996a7a17", "424121144ea1", "7d82cd845845"]
        ]
    );
}
