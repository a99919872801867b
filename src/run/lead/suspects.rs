//! Keeps the statements that a finding about a node, or about a kind of statement, can point to.

use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;
use std::time::{Duration, Instant};

use tokio::sync::mpsc;

use crate::check::{KindCounts, Starved};
use crate::cluster::Endpoint;
use crate::cql::Trait;
use crate::execute::{LATER_ATTEMPT, Notice};
use crate::history::Side;
use crate::run::state::{Run, Suspect};

const MOST_LOST: usize = 500;
const MOST_UNDER_WAY: usize = 64;
/// A request that lost its connection longer ago than this was not under way at an exit.
const RECENT: Duration = Duration::from_secs(20);
/// Kinds are also compared over this much of the past, so that hours of health hide nothing.
const WINDOW: Duration = Duration::from_secs(60);

pub struct Suspects {
    inbox: mpsc::UnboundedReceiver<Suspect>,
    lost: VecDeque<Suspect>,
    /// For each cluster, the latest statement of each kind that went unserved.
    unserved: [BTreeMap<Trait, Rc<Suspect>>; 2],
    has_news: bool,
    /// The counts at the start of the window.
    window: (Instant, [KindCounts; 2]),
    /// Kinds overlap, so each cluster gets one finding for its reads and one for its writes.
    reported: Vec<(Side, bool)>,
}

impl Suspects {
    pub fn new(inbox: mpsc::UnboundedReceiver<Suspect>) -> Self {
        let window = (Instant::now(), Default::default());
        Suspects {
            inbox,
            lost: VecDeque::new(),
            unserved: Default::default(),
            has_news: false,
            window,
            reported: Vec::new(),
        }
    }

    fn receive(&mut self) {
        while let Ok(suspect) = self.inbox.try_recv() {
            let Notice::Unserved(kinds, _) = suspect.notice else {
                self.lost.truncate(MOST_LOST);
                self.lost.push_front(suspect);
                continue;
            };
            let suspect = Rc::new(suspect);
            self.unserved[suspect.side as usize].extend(kinds.iter().map(|kind| (kind, suspect.clone())));
            self.has_news = true;
        }
    }

    /// The requests that have just lost their connections to this cluster, the earliest first.
    pub fn take_under_way(&mut self, side: Side) -> Vec<Suspect> {
        self.receive();
        let recent = self.lost.drain(..).rev().filter(|lost| lost.side == side && lost.at.elapsed() < RECENT);
        recent.take(MOST_UNDER_WAY).collect()
    }

    /// A kind that is starved and has not been reported, with a statement of that kind.
    pub fn next_starved(&mut self, run: &Run) -> Option<(Starved, Rc<Suspect>)> {
        self.receive();
        let has_news = std::mem::take(&mut self.has_news);
        if !has_news && self.window.0.elapsed() < WINDOW {
            return None;
        }
        let counts = run.tallies.total().account.kinds;
        let found =
            run.context.clusters.iter().find_map(|cluster| self.starved_on(&cluster.endpoint, &counts));
        if self.window.0.elapsed() >= WINDOW {
            self.window = (Instant::now(), counts);
        }
        self.reported.extend(found.iter().map(|(starved, suspect)| (suspect.side, starved.kind.is_read())));
        found
    }

    fn starved_on(&self, endpoint: &Endpoint, counts: &[KindCounts; 2]) -> Option<(Starved, Rc<Suspect>)> {
        let (side, at) = (endpoint.side, endpoint.side as usize);
        let is_open = |kind: Trait| !self.reported.contains(&(side, kind.is_read()));
        let spans = [counts[at].clone(), counts[at].since(&self.window.1[at])];
        let mut starved = spans.iter().filter_map(|span| span.most_starved(is_open));
        let starved =
            starved.find(|starved| starved.is_finding(endpoint.request_timeout >= LATER_ATTEMPT))?;
        let suspect = self.unserved[at].get(&starved.kind)?.clone();
        Some((starved, suspect))
    }
}
