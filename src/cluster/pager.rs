//! Reads a result page by page, asks again for a page that does not come, and records what happened.

use std::time::Duration;

use smallvec::SmallVec;

use super::backoff::Backoff;
use super::consistency::Consistency;
use super::nodes::Route;
use super::request::Request;
use super::session::Session;
use crate::check::pages::{ATTEMPTS, is_starved};
use crate::check::paging::Paging;
use crate::dialect::Doubt;
use crate::history::{End, Failure, Miss, Page, Reading};

/// The longest wait for a request that has timed out before.
pub const LATER_ATTEMPT: Duration = Duration::from_secs(10);
const CONTROL_LIMIT: Duration = Duration::from_secs(2);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);
/// Far more than any family holds.
const MOST_ROWS: usize = 50_000;
const MOST_PAGES: usize = 5000;

#[derive(Clone, Copy)]
pub enum Effort<'a> {
    /// Several attempts at each page, for as long as this says yes. It is told whether the
    /// attempts so far have timed out while other requests were answered.
    Full(&'a dyn Fn(bool) -> bool),
    /// One attempt, for this long.
    Brief(Duration),
}

pub struct Pager<'a> {
    session: &'a Session,
    request: &'a Request,
    effort: Effort<'a>,
    state: Option<Vec<u8>>,
    paging: Paging,
    end: Option<End>,
    /// Those of pages that came in the end.
    pub earlier_misses: Vec<Miss>,
}

impl<'a> Pager<'a> {
    pub fn new(session: &'a Session, request: &'a Request, effort: Effort<'a>) -> Self {
        Pager {
            session,
            request,
            effort,
            state: None,
            paging: Paging::new(request.page_size()),
            end: None,
            earlier_misses: Vec::new(),
        }
    }

    /// The next page, or why there is none.
    pub async fn next(&mut self) -> Result<Page, End> {
        if let Some(end) = self.end.take() {
            return Err(end);
        }
        let (page, state) = self.fetch().await?;
        self.end = match &state {
            None => Some(End::Complete),
            Some(state) => self.paging.is_endless(page.rows.len(), state).then_some(End::Endless),
        };
        self.state = state;
        Ok(page)
    }

    async fn fetch(&mut self) -> Result<(Page, Option<Vec<u8>>), End> {
        let (mut misses, mut backoff) = (Vec::new(), Backoff::up_to(LONGEST_PAUSE));
        loop {
            let limit = match self.effort {
                Effort::Brief(limit) => limit,
                Effort::Full(_) => self.session.limit_after(&misses),
            };
            let failure = match self.session.read_page(self.request, self.state.as_deref(), limit).await {
                Ok(fetched) => {
                    self.earlier_misses.append(&mut misses);
                    return Ok(fetched);
                }
                Err(Failure::Refused(refusal)) => return Err(End::Refused(refusal)),
                Err(failure) => failure,
            };
            let Effort::Full(goes_on) = self.effort else {
                return Err(End::Unanswered(vec![Miss { failure, others_answered: false }]));
            };
            misses.push(Box::pin(self.session.miss(failure)).await);
            if misses.len() == ATTEMPTS || !goes_on(is_starved(&misses)) {
                return Err(End::Unanswered(misses));
            }
            tokio::time::sleep(backoff.pause()).await;
        }
    }
}

impl Session {
    /// Every page of the result, unless it is far too large.
    pub async fn read(&self, request: &Request, effort: Effort<'_>) -> Reading {
        let (mut pager, mut pages, mut rows) =
            (Pager::new(self, request, effort), SmallVec::<[Page; 1]>::new(), 0);
        let end = loop {
            match pager.next().await {
                Ok(page) => {
                    rows += page.rows.len();
                    pages.push(page);
                }
                Err(end) => break end,
            }
            if pager.end.is_none() && (rows > MOST_ROWS || pages.len() > MOST_PAGES) {
                break End::TooLarge;
            }
        };
        Reading { pages, earlier_misses: pager.earlier_misses, end }
    }

    /// How long to wait for a request that has had these misses.
    pub fn limit_after<'m>(&self, misses: impl IntoIterator<Item = &'m Miss>) -> Duration {
        let misses: SmallVec<[_; ATTEMPTS]> = misses.into_iter().collect();
        if misses.len() + 1 == ATTEMPTS && is_starved(misses.iter().copied()) {
            // A request that is only slower than a short --request-timeout is no finding.
            LATER_ATTEMPT
        } else if misses.iter().any(|miss| miss.failure.doubt() == Some(Doubt::Timeout)) {
            self.endpoint.request_timeout.min(LATER_ATTEMPT)
        } else {
            self.endpoint.request_timeout
        }
    }

    /// Names a small table whose replicas are on every node. Without one, a timeout on several nodes is never blamed on its query.
    pub fn set_control_table(&mut self, qualified_name: &str) {
        self.control_query = Some(format!("SELECT count(*) FROM {qualified_name}"));
    }

    /// After a timeout, finds out whether the cluster answers other requests.
    pub async fn miss(&self, failure: Failure) -> Miss {
        let others_answered = failure.doubt() == Some(Doubt::Timeout)
            && !self.endpoint.disturbance.is_in_fault()
            && self.answers_control_query().await;
        Miss { failure, others_answered }
    }

    async fn answers_control_query(&self) -> bool {
        let (statement, level) = match &self.control_query {
            _ if self.nodes.count() <= 1 => ("SELECT key FROM system.local", Consistency::One),
            Some(statement) if !self.is_degraded() => (statement.as_str(), Consistency::All),
            _ => return false,
        };
        let answer = async {
            // A connection on which nothing else was under way has closed itself, and is being opened again.
            loop {
                if let Ok(choice) = self.nodes.choose(Route::default()) {
                    // On a server that is slow to answer even this, a timeout says nothing about its request.
                    let limit = CONTROL_LIMIT.min(self.endpoint.request_timeout / 4);
                    let start = std::time::Instant::now();
                    return self.ask_at(&choice.connection, statement, level, CONTROL_LIMIT).await.is_ok()
                        && start.elapsed() <= limit;
                }
                tokio::time::sleep(CONTROL_LIMIT / 50).await;
            }
        };
        tokio::time::timeout(CONTROL_LIMIT, answer).await.unwrap_or(false)
    }
}
