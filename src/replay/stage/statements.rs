//! Sends one statement of a script, and judges its answer.

use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, bail};

use super::{Stage, Unanswered};
use crate::check::{
    self, Answer, Blame, Comparer, Excuses, Mismatch, Symptom, Tolerance, condition, judge, pages,
};
use crate::cluster::{Effort, Request, Stamp};
use crate::cql::forbidden::Valid;
use crate::cql::{Forbidden, Query, TIMESTAMP_CYCLE, Table, Write};
use crate::dialect::NodeId;
use crate::history::{Failure, Reader, Reading, Script};
use crate::model::Model;
use crate::replay::scratch::Interrupted;
use crate::run::LogWindow;

/// One coordinator for everything, since the order of a list depends on its clock.
const PIN: Option<i64> = Some(0);
/// While shrinking, an index or view that may lag gets only this long. The result is confirmed with the full wait.
const HURRIED_WAIT: Duration = Duration::from_millis(60);
/// And a query counts as unanswered after this long.
const HURRIED_SILENCE: Duration = Duration::from_millis(1500);

impl Stage<'_> {
    /// Cassandra gets the logical timestamps, just as in the script for cqlsh. ScyllaDB wants them near the present.
    pub(super) fn stamp(&self, script: &Script) -> Stamp {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as i64;
        Stamp::From(if self.venue.cluster.dialect.script_epoch() == 0 || script.has_fixed_timestamps() {
            0
        } else {
            now / TIMESTAMP_CYCLE * TIMESTAMP_CYCLE
        })
    }

    pub(super) async fn open_log<'w>(
        &'w self,
        table: &'w Table,
        write: &'w Write,
        stamp: Stamp,
    ) -> Option<LogWindow<'w>> {
        let log = self.venue.cluster.dialect.change_log(table)?;
        LogWindow::open(&self.venue.cluster.session, &self.scratch.keyspace, log, table, write, stamp)
            .await
            .ok()
    }

    pub(super) async fn write(
        &self,
        script: &Script,
        table: &Table,
        write: &Write,
        stamp: Stamp,
        before: &Model<'_>,
    ) -> Result<Answer<bool>> {
        let (session, mut request) =
            (&self.venue.cluster.session, Request::write(&self.scratch.keyspace, table, write, stamp));
        request.pin = PIN;
        let aims = match self.topology(script) {
            None => vec![None],
            Some(own) if write.only_on.is_empty() || !self.venue.cluster.dialect.has_local_requests() => {
                vec![Some(self.aim(own, None, own.reachable(&self.roster))?)]
            }
            Some(own) => write
                .only_on
                .iter()
                .map(|&node| self.aim_alone(own, NodeId(node)).map(Some))
                .collect::<Result<_>>()?,
        };
        for aim in aims {
            request.aim.set(aim);
            match session.write(&request, session.endpoint.request_timeout).await {
                Ok(page) if write.is_conditional() => {
                    return Ok(condition::applied(
                        table,
                        write,
                        &page,
                        Some((before, self.venue.cluster.dialect.promises())),
                    ));
                }
                Ok(_) => {}
                Err(Failure::Refused(refusal)) => return Ok(Err(Symptom::Error(refusal))),
                Err(failure) => bail!(Unanswered(session.miss(failure).await)),
            }
        }
        Ok(Ok(true))
    }

    /// A statement is not sent to a server that has no such rule.
    pub(super) async fn refuse(
        &mut self,
        table: &Table,
        forbidden: &Forbidden,
        stamp: Stamp,
    ) -> Result<Option<Mismatch>> {
        let cluster = self.venue.cluster.clone();
        let Some(class) = cluster.dialect.refusal_class(forbidden.rule) else { return Ok(None) };
        let request = Request::forbidden(&self.scratch.keyspace, table, forbidden, stamp)
            .context("the rule does not apply to the statement that must be refused")?;
        let refusal = match cluster.session.write(&request, cluster.session.endpoint.request_timeout).await {
            Ok(_) => None,
            Err(Failure::Refused(refusal)) => Some(refusal),
            Err(failure) => bail!(Unanswered(cluster.session.miss(failure).await)),
        };
        let symptom = check::forbidden::judge(class, refusal).err();
        // The keyspace may now hold anything.
        if symptom.is_some() && forbidden.valid == Valid::Schema {
            self.clear().await?;
        }
        Ok(symptom.map(|symptom| Mismatch::bare(symptom, Blame::Test)))
    }

    fn request(&self, script: &Script, table: &Table, query: &Query) -> Result<Request> {
        let mut request = Request::read(&self.scratch.keyspace, table, query);
        request.pin = PIN;
        if let Some(topology) = self.topology(script) {
            request.aim.set(Some(match topology.reader {
                Reader::Any => self.aim(topology, None, topology.read_replicas)?,
                Reader::Through(node) => self.aim(topology, Some(node), topology.read_replicas)?,
                Reader::Only(node) => self.aim_alone(topology, node)?,
            }));
        }
        Ok(request)
    }

    /// A read that counts only for what it does to the server, and so is not repeated. False if it took too long.
    pub(super) async fn read_early(&self, script: &Script, table: &Table, query: &Query) -> Result<bool> {
        Ok(self.ask(&self.request(script, table, query)?, false).await.is_some())
    }

    /// `None` if it took too long.
    async fn ask(&self, request: &Request, may_repeat: bool) -> Option<Reading> {
        let goes_on = |_| may_repeat && !self.is_stopped();
        let reading = self.venue.cluster.session.read(request, Effort::Full(&goes_on));
        match if self.is_hurried { Some(HURRIED_SILENCE) } else { self.silence } {
            Some(limit) => tokio::time::timeout(limit, reading).await.ok(),
            None => Some(reading.await),
        }
    }

    pub(super) async fn read(
        &self,
        script: &Script,
        table: &Table,
        query: &Query,
        model: &Model<'_>,
        start: Instant,
    ) -> Result<Option<Mismatch>> {
        let (keys, request) = (script.keys(), self.request(script, table, query)?);
        let patience = match self.venue.cluster.dialect.is_asynchronous(table, query, false)
            || matches!(script.reader(), Reader::Only(_))
        {
            false => Duration::ZERO,
            true if self.is_hurried => HURRIED_WAIT,
            true => self.stabilization.backoff.saturating_mul(self.stabilization.attempts.saturating_sub(1)),
        };
        let (asked, mut pause) = (Instant::now(), HURRIED_WAIT / 3);
        loop {
            let reading = self.ask(&request, true).await;
            let tolerance = Tolerance {
                age: start.elapsed().as_secs() as i64 + 2,
                is_dated_by_server: script.writes().any(Write::is_conditional),
                knows_tokens: self.venue.cluster.has_murmur3,
                promises: self.venue.cluster.dialect.promises(),
                ..Tolerance::ANY_TIME
            };
            let comparer = Comparer { table, query, leased: &keys, tolerance };
            let answer = match reading {
                Some(reading) => pages::answer(&comparer, reading, &mut Excuses::default()),
                None => Ok(Err(Symptom::NoAnswer)),
            };
            let answer = answer
                .map_err(|excuse| Interrupted(excuse.reason().to_owned()))
                .context("its query got no answer")?;
            let mismatch = judge(&comparer, [answer], Some(model.answer(query)));
            if !mismatch.as_ref().is_some_and(|mismatch| mismatch.symptom.is_about_rows())
                || asked.elapsed() >= patience
            {
                return Ok(mismatch);
            }
            tokio::time::sleep(pause).await;
            pause = (pause * 2).min(self.stabilization.backoff);
        }
    }
}
