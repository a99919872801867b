//! Leads a hunt to the clusters, settings and scenarios that have run the changed lines of a build.

use std::collections::BTreeSet;

use super::record::ClusterShape;
use crate::dice::Dice;
use crate::history::ScenarioId;

/// The factors on a shape's share of the time. One that has missed the change may only have lacked a setting.
const LEAST_FACTOR: f64 = 0.1;
const MOST_FACTOR: f64 = 3.0;

pub struct AimedRun {
    pub shape: ClusterShape,
    pub settings_seed: Option<u64>,
    /// The places of the changed lines that it ran.
    pub lines: BTreeSet<usize>,
    pub favourites: Vec<ScenarioId>,
}

/// With no runs, it prefers nothing.
#[derive(Default)]
pub struct Aim(Vec<AimedRun>);

impl Aim {
    pub fn note(&mut self, run: AimedRun) {
        self.0.push(run);
    }

    /// Each line has one point to share among the runs that ran it.
    fn worth(&self, run: &AimedRun) -> f64 {
        run.lines
            .iter()
            .map(|line| 1.0 / self.0.iter().filter(|own| own.lines.contains(line)).count() as f64)
            .sum()
    }

    fn runs_of(&self, shape: ClusterShape) -> impl Iterator<Item = &AimedRun> {
        self.0.iter().filter(move |run| run.shape == shape)
    }

    pub fn factor(&self, shape: ClusterShape) -> f64 {
        let Some(best) = self.runs_of(shape).map(|run| self.worth(run)).reduce(f64::max) else { return 1.0 };
        let mean = self.0.iter().map(|run| self.worth(run)).sum::<f64>() / self.0.len() as f64;
        if best == 0.0 { LEAST_FACTOR } else { (best / mean).clamp(LEAST_FACTOR, MOST_FACTOR) }
    }

    /// Mostly those of the shape's best run, if that has run lines which another missed.
    pub fn settings_seed(&self, shape: ClusterShape, dice: &mut Dice) -> Option<u64> {
        let best = self.runs_of(shape).max_by(|a, b| self.worth(a).total_cmp(&self.worth(b)))?;
        let stands_out = self.0.iter().any(|run| !run.lines.is_superset(&best.lines));
        best.settings_seed.filter(|_| stands_out && !dice.one_in(3))
    }

    /// Those of the shape's latest run that had any.
    pub fn models(&self, shape: ClusterShape) -> Vec<ScenarioId> {
        self.runs_of(shape)
            .map(|run| &run.favourites)
            .filter(|own| !own.is_empty())
            .last()
            .cloned()
            .unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::super::shares::SHAPES;
    use super::*;

    fn after(runs: &[(usize, &[usize])]) -> Aim {
        let run = |&(shape, lines): &(usize, &[usize])| AimedRun {
            shape: SHAPES[shape].0,
            settings_seed: Some(shape as u64),
            lines: lines.iter().copied().collect(),
            favourites: Vec::new(),
        };
        Aim(runs.iter().map(run).collect())
    }

    #[test]
    fn time_and_settings_go_to_what_runs_the_change_unless_everything_does() {
        let factors = |aim: &Aim| [0, 1, 2].map(|at| aim.factor(SHAPES[at].0));
        let kept = |aim: &Aim| {
            (0..30).filter_map(|seed| aim.settings_seed(SHAPES[1].0, &mut Dice::new(&[seed]))).count()
        };
        let (rare, hot) = (after(&[(0, &[]), (1, &[5])]), after(&[(0, &[5]), (1, &[5])]));
        assert_eq!([factors(&rare), factors(&hot)], [[LEAST_FACTOR, 2.0, 1.0], [1.0; 3]]);
        assert!(kept(&rare) > 10 && kept(&hot) == 0);
    }
}
