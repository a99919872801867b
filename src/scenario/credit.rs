//! Which scenarios of a round seem to run the changed lines of a build.
//!
//! A few work at a time, so a line that runs during a step may be another's. It is its own far more often, if it is at all.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use crate::history::ScenarioId;
use crate::local::Probes;

const MOST_FAVOURITES: usize = 4;
/// How far above the median a favourite's score lies. A line that all run makes none.
const LEAD: f64 = 2.0;

#[derive(Default)]
struct Steps {
    all: u32,
    /// By the place of a line: those during which it ran.
    with_line: BTreeMap<usize, u32>,
}

pub struct Credits {
    probes: Option<Probes>,
    steps: RefCell<BTreeMap<ScenarioId, Steps>>,
}

impl Credits {
    pub fn new(probes: Option<Probes>) -> Self {
        Credits { probes, steps: RefCell::default() }
    }

    pub async fn watch<T>(&self, scenario: ScenarioId, step: impl Future<Output = T>) -> T {
        let Some(probes) = &self.probes else { return step.await };
        let earlier = probes.counts();
        let outcome = step.await;
        self.note(scenario, probes.run_since(&earlier));
        outcome
    }

    fn note(&self, scenario: ScenarioId, lines: BTreeSet<usize>) {
        let mut steps = self.steps.borrow_mut();
        let own = steps.entry(scenario).or_default();
        own.all += 1;
        lines.into_iter().for_each(|line| *own.with_line.entry(line).or_default() += 1);
    }

    /// The best first. Each line has one point to share out, so that rare ones count as much as hot ones.
    pub fn favourites(&self) -> Vec<ScenarioId> {
        let (steps, mut totals) = (self.steps.borrow(), BTreeMap::<usize, u32>::new());
        for (line, count) in steps.values().flat_map(|own| &own.with_line) {
            *totals.entry(*line).or_default() += count;
        }
        let score = |own: &Steps| {
            let shares =
                own.with_line.iter().map(|(line, &count)| f64::from(count) / f64::from(totals[line]));
            shares.sum::<f64>() / f64::from(own.all)
        };
        let mut scores = Vec::from_iter(steps.iter().map(|(&id, own)| (id, score(own))));
        scores.sort_by(|a, b| b.1.total_cmp(&a.1));
        let median = scores.get(scores.len() / 2).map_or(0.0, |own| own.1);
        scores
            .into_iter()
            .filter(|own| own.1 > LEAD * median)
            .take(MOST_FAVOURITES)
            .map(|own| own.0)
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_that_all_run_makes_no_favourite_and_a_rare_one_does() {
        let (credits, id) = (Credits::new(None), |number| ScenarioId { seed: 1, number });
        (0..100).for_each(|step| credits.note(id(step % 10), [0].into()));
        assert_eq!(credits.favourites(), []);
        [3, 3, 3, 3, 3, 3, 3, 3, 3, 4].into_iter().for_each(|number| credits.note(id(number), [0, 1].into()));
        assert_eq!(credits.favourites(), [id(3), id(4)]);
    }
}
