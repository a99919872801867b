//! Each cluster's requests over time, in bounded memory however long the run.

use std::time::Duration;

use super::ClusterStatus;
use crate::cluster::Latency;

const MOST_INTERVALS: usize = 240;

#[derive(Default)]
pub struct Timeline {
    /// Times, each with every cluster's requests up to then.
    marks: Vec<(Duration, Vec<Latency>)>,
    /// The least time between marks. It doubles whenever there are too many.
    spacing: Duration,
}

/// One cluster's requests between two marks.
pub struct Interval {
    pub start: Duration,
    pub end: Duration,
    pub per_second: f64,
    pub latency: Latency,
}

impl Timeline {
    pub fn observe(&mut self, elapsed: Duration, clusters: &[ClusterStatus]) {
        if self.marks.last().is_none_or(|last| elapsed >= last.0 + self.spacing) {
            self.mark(elapsed, clusters);
        }
        if self.marks.len() > MOST_INTERVALS {
            self.marks = std::mem::take(&mut self.marks).into_iter().step_by(2).collect();
            self.spacing = elapsed / self.marks.len() as u32;
        }
    }

    /// The last interval is stretched to the end, since a sliver would have a rate of no meaning.
    pub fn close(&mut self, elapsed: Duration, clusters: &[ClusterStatus]) {
        self.marks.pop();
        self.mark(elapsed, clusters);
    }

    fn mark(&mut self, elapsed: Duration, clusters: &[ClusterStatus]) {
        self.marks.push((elapsed, clusters.iter().map(|cluster| cluster.traffic.total().latency).collect()));
    }

    pub fn intervals(&self, cluster: usize) -> Vec<Interval> {
        let nothing = Latency::default();
        let mut before = (Duration::ZERO, &nothing);
        let marks = self.marks.iter().filter_map(|(time, clusters)| Some((*time, clusters.get(cluster)?)));
        let interval = |(end, so_far)| {
            let (start, earlier) = std::mem::replace(&mut before, (end, so_far));
            let latency = so_far.since(earlier);
            Interval {
                start,
                end,
                per_second: latency.count() as f64 / (end - start).as_secs_f64().max(1e-3),
                latency,
            }
        };
        marks.map(interval).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cluster::{Method, Traffic};
    use crate::history::Side;

    #[test]
    fn a_long_run_keeps_few_even_intervals_and_every_request() {
        let mut timeline = Timeline::default();
        let mut clusters =
            [ClusterStatus { side: Side::Test, traffic: Traffic::default(), connections: [].into() }];
        for second in 1..=3000 {
            let requests = clusters[0].traffic.0.entry((([127, 0, 0, 1], 1).into(), Method::Select));
            requests.or_default().latency.record(Duration::from_micros(100));
            timeline.observe(Duration::from_secs(second), &clusters);
        }
        timeline.close(Duration::from_secs(3000), &clusters);
        let intervals = timeline.intervals(0);
        assert!((MOST_INTERVALS / 2..=MOST_INTERVALS).contains(&intervals.len()));
        assert!(intervals.iter().all(|interval| interval.per_second == 1.0));
        assert_eq!(intervals.iter().map(|interval| interval.latency.count()).sum::<u64>(), 3000);
    }
}
