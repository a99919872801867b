//! Reads a result page by page, and asks again for a page that does not come.

use std::time::{Duration, Instant};

use smallvec::SmallVec;

use super::executor::{Effort, Executor, limit_after};
use crate::check::{ATTEMPTS, Paging, is_hanging, is_silence};
use crate::cluster::{Backoff, Cluster, Request};
use crate::cql::Traits;
use crate::history::{End, Miss, Page, Reading};

const LONGEST_PAUSE: Duration = Duration::from_secs(1);
/// Far more than any family holds.
const MOST_ROWS: usize = 50_000;
const MOST_PAGES: usize = 5000;

pub struct Pager<'a> {
    executor: Executor<'a>,
    cluster: &'a Cluster,
    request: &'a Request,
    effort: Effort,
    state: Option<Vec<u8>>,
    paging: Paging,
    requests: usize,
    earlier_misses: Vec<Vec<Miss>>,
    end: Option<End>,
}

impl<'a> Pager<'a> {
    pub fn new(executor: Executor<'a>, cluster: &'a Cluster, request: &'a Request, effort: Effort) -> Self {
        let paging = Paging::new(request.page_size());
        Pager {
            executor,
            cluster,
            request,
            effort,
            state: None,
            paging,
            requests: 0,
            earlier_misses: Vec::new(),
            end: None,
        }
    }

    /// The next page, until the pages have come to an end.
    pub async fn next(&mut self) -> Option<Page> {
        if self.end.is_some() {
            return None;
        }
        self.requests += 1;
        let (page, state) = match self.fetch().await {
            Ok(fetched) => fetched,
            Err(misses) => {
                self.end = Some(End::Missed(misses));
                return None;
            }
        };
        self.end = match &state {
            None => Some(End::Complete),
            Some(state) => self.paging.is_endless(page.rows.len(), state).then_some(End::Endless),
        };
        self.state = state;
        Some(page)
    }

    async fn fetch(&mut self) -> Result<(Page, Option<Vec<u8>>), Vec<Miss>> {
        let (mut misses, mut backoff) = (Vec::new(), Backoff::up_to(LONGEST_PAUSE));
        loop {
            let (limit, attempts) = match self.effort {
                Effort::Brief(limit) => (limit, 1),
                Effort::Full | Effort::Within(_) => (limit_after(self.cluster, misses.iter()), ATTEMPTS),
            };
            let sent = Instant::now();
            let failure =
                match self.cluster.session.read_page(self.request, self.state.as_deref(), limit).await {
                    Ok(fetched) => {
                        self.earlier_misses.extend((!misses.is_empty()).then_some(misses));
                        return Ok(fetched);
                    }
                    Err(failure) => failure,
                };
            let miss = Box::pin(self.executor.miss(self.cluster, failure, sent, self.effort)).await;
            let is_answer = !is_silence(&miss);
            misses.push(miss);
            if is_answer
                || misses.len() == attempts
                || !self.executor.brake.allows_attempt(is_hanging(&misses))
            {
                return Err(misses);
            }
            tokio::time::sleep(backoff.pause()).await;
        }
    }

    /// With the pages that the caller has kept. One that stopped early has found them too many.
    fn into_reading(self, pages: SmallVec<[Page; 1]>) -> Reading {
        Reading { pages, earlier_misses: self.earlier_misses, end: self.end.unwrap_or(End::TooLarge) }
    }

    /// As `into_reading`, and counts its requests under these kinds.
    pub(super) fn finish(self, pages: SmallVec<[Page; 1]>, kinds: Traits) -> Reading {
        let last = if let Some(End::Missed(misses)) = &self.end { Some(misses) } else { None };
        let misses = self.earlier_misses.iter().chain(last).map(Vec::as_slice);
        self.executor.count(self.cluster.side(), kinds, self.requests, misses);
        self.into_reading(pages)
    }

    /// Every page, unless they are far too many.
    pub(super) async fn collect(&mut self) -> SmallVec<[Page; 1]> {
        let Effort::Within(limit) = self.effort else { return self.gather().await };
        let pages = tokio::time::timeout(limit, Box::pin(self.gather())).await;
        if pages.is_err() {
            self.end = Some(End::Overdue);
        }
        pages.unwrap_or_default()
    }

    async fn gather(&mut self) -> SmallVec<[Page; 1]> {
        let (mut pages, mut rows) = (SmallVec::new(), 0);
        while rows <= MOST_ROWS
            && pages.len() <= MOST_PAGES
            && let Some(page) = self.next().await
        {
            rows += page.rows.len();
            pages.push(page);
        }
        pages
    }
}

impl Executor<'_> {
    /// One cluster's pages, for a caller that counts and judges them in its own way.
    pub async fn read(&self, cluster: &Cluster, request: &Request, effort: Effort) -> Reading {
        let mut pager = Pager::new(*self, cluster, request, effort);
        let pages = pager.collect().await;
        pager.into_reading(pages)
    }
}
