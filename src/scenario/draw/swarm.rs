//! The character of one scenario. Each leaves out most features and kinds of step, so that the rest meet often.

use serde_json::json;

use crate::cql::Ttl;
use crate::dice::Dice;
use crate::features::{Feature, Features};
use crate::generate::{FaultKind, OddKeys, RatioOverlay, Shape, Width};
use crate::scenario::stock::Stock;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StepKind {
    Write,
    /// One write to each of many new partitions.
    Crowd,
    Flush,
    CompactSome,
    Compact,
    PurgeTombstones,
    Cleanup,
    Scrub,
    RewriteSstables,
    Repair,
    Change,
    Truncate,
    Pause,
}

/// Each with the chance that a scenario has it at all, and its weight if it does.
const STEPS: [(StepKind, f64, f64); 13] = [
    (StepKind::Write, 1.0, 14.0),
    (StepKind::Crowd, 0.12, 1.5),
    (StepKind::Flush, 0.95, 3.4),
    (StepKind::CompactSome, 0.6, 1.2),
    (StepKind::Compact, 0.5, 0.6),
    (StepKind::PurgeTombstones, 0.25, 0.7),
    (StepKind::Cleanup, 0.05, 0.4),
    (StepKind::Scrub, 0.2, 0.5),
    (StepKind::RewriteSstables, 0.08, 0.4),
    (StepKind::Repair, 0.6, 0.9),
    (StepKind::Change, 0.2, 0.9),
    (StepKind::Truncate, 0.25, 0.5),
    (StepKind::Pause, 0.2, 1.0),
];

/// These need the clock of the run, or a workload of their own.
const NEVER: [Feature; 5] =
    [Feature::Cdc, Feature::FutureTimestamps, Feature::Contention, Feature::Refusals, Feature::Limits];

/// These cost time, or draw attention away from storage. Each has the chance that it is kept.
const SOMETIMES: [(Feature, f64); 14] = [
    (Feature::Indexes, 0.4),
    (Feature::Sai, 0.7),
    (Feature::VectorSearch, 0.3),
    (Feature::Views, 0.14),
    (Feature::Counters, 0.08),
    (Feature::Lwt, 0.12),
    (Feature::Expressions, 0.15),
    (Feature::OddValues, 0.15),
    (Feature::LargeValues, 0.3),
    (Feature::ShortTtl, 0.25),
    (Feature::ProtocolOptions, 0.1),
    (Feature::Constraints, 0.2),
    (Feature::TableCopies, 0.2),
    (Feature::ScyllaOptions, 0.7),
];

const YEAR: u32 = 365 * 86_400;

pub struct Swarm {
    pub steps: Vec<(StepKind, f64)>,
    pub features: Features,
    pub ratios: RatioOverlay,
    pub shape: Shape,
    /// The families that get most writes. With none, there is one partition.
    pub families: usize,
    /// Whether its keys are `int`, and most of its values too.
    pub is_plain: bool,
    /// Whether it has one partition and one or two cells in a row, and does little but write and read.
    /// Replicas then differ in every way about the same few rows.
    pub is_dense: bool,
    /// Whether its tombstones may go within seconds.
    pub purges: bool,
    /// Whether the server compacts when it likes. A finding may then not replay.
    pub compacts_by_itself: bool,
    /// Whether it would rather leave out a write than a scrub, where a known issue needs both.
    pub spares_scrubs: bool,
    /// Whether some of its SSTables hold only one kind of write.
    pub has_phases: bool,
    /// Whether some writes reach only some replicas.
    pub diverges: bool,
    /// Whether some steps are dated below earlier ones.
    pub backdates: bool,
    /// The TTL of most writes, so that cells differ only in when they were written.
    pub usual_ttl: Option<Ttl>,
    /// Reads follow one step in so many. Few of them leave caches cold and replicas unrepaired.
    pub asks_one_in: usize,
}

impl Swarm {
    pub fn draw(stock: &Stock, dice: &mut Dice) -> Swarm {
        let swarm = Swarm::draw_usual(stock, dice);
        if swarm.diverges && swarm.shape.odd_keys.is_none() && dice.one_in(3) {
            swarm.made_dense()
        } else {
            swarm
        }
    }

    fn made_dense(self) -> Swarm {
        Swarm {
            steps: vec![(StepKind::Write, 30.0), (StepKind::Flush, 1.0)],
            features: self.features.without(&[
                Feature::Views,
                Feature::Counters,
                Feature::Lwt,
                Feature::ShortTtl,
            ]),
            shape: Shape { width: Width::Small, rises: false, values: 2, odd_keys: None },
            families: 0,
            is_plain: true,
            is_dense: true,
            spares_scrubs: false,
            has_phases: false,
            usual_ttl: None,
            asks_one_in: 1,
            ..self
        }
    }

    fn draw_usual(stock: &Stock, dice: &mut Dice) -> Swarm {
        let diverges = stock.has(FaultKind::Diverge) && !dice.one_in(4);
        let purges = !diverges && dice.fraction() < if stock.layout.nodes == 1 { 0.4 } else { 0.15 };
        let mut steps = Vec::new();
        for (kind, chance, weight) in STEPS {
            let (likelier, heavier) = emphasis(stock, kind, purges);
            if dice.fraction() < likelier * chance {
                steps.push((kind, heavier * weight * dice.pick(&[0.5, 1.0, 1.0, 2.0])));
            }
        }
        let has = |wanted| steps.iter().any(|own| own.0 == wanted);
        let mut features = features(stock, has(StepKind::Change), dice);
        let compacts_by_itself = dice.one_in(12);
        if purges && (compacts_by_itself || !stock.dialect.abilities().compacts_chosen_sstables) {
            features = features.without(&[Feature::Timestamps, Feature::OutOfOrder]);
        }
        let odd_keys = odd_keys(stock, features, dice);
        if odd_keys.is_some() {
            features = features.without(&[
                Feature::Literals,
                Feature::Views,
                Feature::Lwt,
                Feature::Constraints,
                Feature::SchemaChanges,
            ]);
        }
        let widths = [(Width::Small, 7.0), (Width::Medium, 2.4), (Width::Wide, 0.6)];
        let width = dice.weighted(&widths).unwrap_or(Width::Small);
        let is_large = width != Width::Small || has(StepKind::Crowd);
        let values = if is_large { dice.pick(&[3, 12, 500]) } else { dice.pick(&[2, 3, 5]) };
        Swarm {
            features,
            ratios: ratios(odd_keys.is_none(), diverges, dice),
            shape: Shape { width, rises: dice.one_in(4), values, odd_keys },
            families: if has(StepKind::Crowd) { 2 } else { dice.pick(&[0, 0, 1, 1, 1, 2]) },
            is_plain: odd_keys.is_none() && dice.one_in(2),
            is_dense: false,
            purges,
            compacts_by_itself,
            spares_scrubs: has(StepKind::Scrub) && !has(StepKind::Pause) && !dice.one_in(4),
            has_phases: dice.one_in(if purges { 2 } else { 4 }),
            diverges,
            backdates: features.has(Feature::OutOfOrder) && !dice.one_in(3),
            usual_ttl: (has(StepKind::Pause) && features.has(Feature::Ttl)).then_some(Ttl(2 * YEAR)),
            asks_one_in: dice.pick(&[1, 1, 2, 5]),
            steps,
        }
    }

    pub fn has(&self, wanted: StepKind) -> bool {
        self.steps.iter().any(|own| own.0 == wanted)
    }
}

/// The factors on a step's chance and weight. A cluster with faults is slow, so its time goes to what only it can show.
fn emphasis(stock: &Stock, kind: StepKind, purges: bool) -> (f64, f64) {
    use StepKind::*;
    match kind {
        Change if stock.kills() => (2.5, 1.6),
        Truncate if stock.kills() => (2.5, 1.0),
        Change if stock.layout.nodes > 1 => (0.4, 1.0),
        Flush | CompactSome | Compact | PurgeTombstones if stock.faults.is_some() => (1.0, 0.4),
        // What may be purged depends on the SSTables that a compaction leaves out.
        CompactSome if purges => (1.5, 1.5),
        _ => (1.0, 1.0),
    }
}

fn features(stock: &Stock, has_changes: bool, dice: &mut Dice) -> Features {
    let mut features = stock.intent.settings.features.without(&NEVER);
    for (feature, chance) in SOMETIMES {
        // Many of the schema changes are of indexes.
        let chance = if has_changes && feature == Feature::Indexes { 2.0 * chance } else { chance };
        if dice.fraction() >= chance && !stock.intent.schema.required.has(feature) {
            features = features.set(feature, false);
        }
    }
    features
}

/// Text can spell none of them, so they need a free choice of statements.
fn odd_keys(stock: &Stock, features: Features, dice: &mut Dice) -> Option<OddKeys> {
    let is_free = stock.are_ratios_open && stock.intent.schema.file.is_none();
    let is_possible =
        is_free && features.has(Feature::OddValues) && stock.intent.schema.required == Features::default();
    dice.pick(&[None, Some(OddKeys::Empty), Some(OddKeys::Any)]).filter(|_| is_possible)
}

/// No kind of statement is left out, since some tables can take only a few.
fn ratios(has_json: bool, diverges: bool, dice: &mut Dice) -> RatioOverlay {
    let mut weight = |usual: f64| usual * dice.pick(&[0.1, 1.0, 1.0, 3.0]);
    let json = if has_json { weight(0.04) } else { 0.0 };
    // A replica filters by its own rows, so the coordinator has most to put right there.
    let filtered = weight(if diverges { 0.4 } else { 0.12 });
    RatioOverlay::new(json!({
        "mutation": {
            "insert": 0.2 + weight(0.2), "update": weight(0.3), "delete": weight(0.25),
            "insert_subtypes": {"regular_insert": 1, "json_insert": json},
            "delete_subtypes": {
                "whole_partition": weight(0.07), "multiple_partitions": weight(0.01), "single_row": weight(0.3),
                "clustering_subset": weight(0.35), "single_column": weight(0.25),
            },
        },
        "validation": {"select_subtypes": {
            "single_partition": 0.15, "multiple_partition": 0.03, "clustering_range": 0.4,
            "multiple_partition_clustering_range": 0.04, "single_index": 0.7, "filtered": filtered,
            "token_range": 0.15, "view": 0.8,
        }},
    }))
}
