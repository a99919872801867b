//! What every request has in common: the clusters, the pace, and the circumstances of a miss.

use std::time::{Duration, Instant};

use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};
use smallvec::SmallVec;

use super::brake::Brake;
use super::pace::Pacer;
use crate::check::{ATTEMPTS, Account, Each, Symptom, is_hanging, is_isolated, is_silence, telling_miss};
use crate::cluster::{Aim, Cluster};
use crate::cql::{Refusal, Traits, code};
use crate::dialect::{Dialect, Doubt};
use crate::history::{Circumstances, Disturbance, Failure, Miss, Side};

/// The longest wait for a request that has timed out before.
pub const LATER_ATTEMPT: Duration = Duration::from_secs(10);
/// A replica's error can arrive before the news that its node has gone.
const NEWS_DELAY: Duration = Duration::from_secs(1);

/// Where an executor counts its requests and their excuses.
pub trait Recorder {
    fn account(&self) -> MappedMutexGuard<'_, Account>;
}

impl Recorder for Mutex<Account> {
    fn account(&self) -> MappedMutexGuard<'_, Account> {
        MutexGuard::map(self.lock(), |account| account)
    }
}

/// How long an index, a view or a weak read may take to catch up.
#[derive(Clone, Copy, Debug)]
pub struct Stabilization {
    pub attempts: u32,
    pub backoff: Duration,
}

/// A sign that a statement may be to blame for something that will show only later.
pub enum Notice {
    ConnectionLost,
    /// It has these kinds, and went unserved while the cluster answered others.
    Unserved(Traits, Miss),
}

#[derive(Clone, Copy)]
pub enum Effort {
    /// Several attempts at each page, with a control query after each miss.
    Full,
    /// As `Full`, but the whole read is overdue after this long.
    Within(Duration),
    /// One attempt at each page, for this long.
    Brief(Duration),
}

impl Effort {
    pub const OF_A_FAILING_NODE: Effort = Effort::Brief(Duration::from_secs(2));
}

/// Overrides the choice of a node.
#[derive(Clone, Default)]
pub struct Routing {
    /// Sends it to the first replica of this token, so that one node sees a series of requests.
    pub pin: Option<i64>,
    /// A write goes to each of these in turn. A read has one at most.
    pub aims: SmallVec<[Aim; 1]>,
}

#[derive(Clone, Copy)]
pub struct Executor<'a> {
    /// The one under test comes first.
    pub clusters: &'a [Cluster],
    pub keyspace: &'a str,
    pub recorder: &'a dyn Recorder,
    pub brake: &'a Brake,
    pub stabilization: Stabilization,
    pub pacer: Option<&'a Pacer>,
    /// Told at once, while the attempts go on.
    pub listener: &'a dyn Fn(Side, Notice),
}

impl<'a> Executor<'a> {
    /// One that gives an answer no time to catch up.
    pub fn new(
        clusters: &'a [Cluster],
        keyspace: &'a str,
        recorder: &'a dyn Recorder,
        brake: &'a Brake,
    ) -> Self {
        let stabilization = Stabilization { attempts: 1, backoff: Duration::ZERO };
        Executor { clusters, keyspace, recorder, brake, stabilization, pacer: None, listener: &|_, _| {} }
    }

    pub fn dialects(&self) -> Each<&'a Dialect> {
        self.clusters.iter().map(|cluster| &cluster.dialect).collect()
    }

    /// Runs a request on each cluster at the same time.
    pub(super) async fn on_each<T>(&self, request: impl AsyncFn(&Cluster) -> T) -> Each<T> {
        if let Some(pacer) = self.pacer {
            self.brake.pause(pacer.book(Instant::now())).await;
        }
        match self.clusters {
            [test] => [request(test).await].into_iter().collect(),
            [test, oracle] => <[T; 2]>::from(tokio::join!(request(test), request(oracle))).into(),
            _ => unreachable!("there is one cluster or two"),
        }
    }

    /// The circumstances of a request that was `sent` then and has just failed. A brief effort asks no control query.
    pub async fn miss(&self, cluster: &Cluster, failure: Failure, sent: Instant, effort: Effort) -> Miss {
        if failure.doubt() == Some(Doubt::ConnectionLost) {
            (self.listener)(cluster.side(), Notice::ConnectionLost);
        }
        let mut circumstances = match &failure {
            Failure::Refused(refusal) => {
                let may_be_of_a_peer = cluster.dialect.product.meaning_of(refusal).is_some();
                self.circumstances_of_answer(cluster, sent, may_be_of_a_peer).await
            }
            _ => known_circumstances(cluster, sent),
        };
        let mut miss = Miss { failure, circumstances };
        let is_sent = !matches!(miss.failure, Failure::NotSent(_));
        let is_worth_asking =
            !matches!(effort, Effort::Brief(_)) && circumstances.disturbance != Disturbance::OwnFault;
        if is_sent && is_worth_asking && is_silence(&miss) {
            circumstances.others_answered = cluster.session.answers_control_query().await;
            miss.circumstances = circumstances;
        }
        miss
    }

    /// For an answer that looks wrong.
    pub(super) async fn circumstances_of_answer(
        &self,
        cluster: &Cluster,
        sent: Instant,
        awaits_news: bool,
    ) -> Circumstances {
        let (session, known) = (&cluster.session, known_circumstances(cluster, sent));
        // No schema changes during a fault, and asking a node that is away would take long.
        if !known.has_peers || known.disturbance == Disturbance::OwnFault {
            return known;
        }
        if session.do_schemas_differ().await {
            session.endpoint.timeline.note_schemas_differ(Instant::now());
        } else if awaits_news && known.disturbance != Disturbance::RuledOut && !known.is_node_away {
            tokio::time::sleep(NEWS_DELAY).await;
        }
        known_circumstances(cluster, sent)
    }

    /// Counts a statement's requests on one cluster. `misses` has the attempts at each that failed.
    pub(super) fn count<'m>(
        &self,
        side: Side,
        kinds: Traits,
        requests: usize,
        misses: impl Iterator<Item = &'m [Miss]> + Clone,
    ) {
        let mut account = self.recorder.account();
        misses.clone().flatten().for_each(|miss| account.note_miss(miss));
        let mut firsts = misses.filter_map(|own| telling_miss(kinds, own));
        account.kinds[side as usize].note(kinds, requests, firsts.clone());
        drop(account);
        if let Some(miss) = firsts.find(|miss| is_isolated(miss)) {
            (self.listener)(side, Notice::Unserved(kinds, miss.clone()));
        }
    }
}

/// What a cluster has sent that belongs to no request, if it has.
pub fn protocol_breach(cluster: &Cluster) -> Option<Symptom> {
    let message = cluster.session.endpoint.timeline.take_protocol_breach()?;
    Some(Symptom::Error(Refusal { code: code::PROTOCOL_ERROR, message }))
}

/// As far as they are known without asking.
fn known_circumstances(cluster: &Cluster, sent: Instant) -> Circumstances {
    let (session, timeline) = (&cluster.session, &cluster.session.endpoint.timeline);
    Circumstances {
        product: cluster.dialect.product,
        has_peers: !session.is_one_node(),
        disturbance: timeline.disturbance(sent),
        is_node_away: session.is_degraded(),
        schemas_differ: timeline.have_schemas_differed(sent),
        is_disk_broken: timeline.was_disk_broken(sent),
        others_answered: false,
    }
}

/// How long to wait for a request that has had these misses.
pub(super) fn limit_after<'m>(cluster: &Cluster, misses: impl Iterator<Item = &'m Miss> + Clone) -> Duration {
    let usual = cluster.session.endpoint.request_timeout;
    if misses.clone().count() + 1 == ATTEMPTS && is_hanging(misses.clone()) {
        // A request that is only slower than a short --request-timeout is no finding.
        LATER_ATTEMPT
    } else if misses.into_iter().any(|miss| miss.failure.doubt() == Some(Doubt::Timeout)) {
        usual.min(LATER_ATTEMPT)
    } else {
        usual
    }
}
