//! `castor verify`: checks a cluster against a ledger.

use std::time::Duration;

use anyhow::{Result, bail};
use futures_util::{StreamExt, TryStreamExt, stream};

use super::stop::Stop;
use crate::check::scan::{Breach, Order};
use crate::check::{Answer, Comparer, Excuses, Symptom, Tolerance, pages};
use crate::cluster::{Backoff, Cluster, Effort, Pager, Request, Session};
use crate::cql::{Key, Query, Table, Value, token};
use crate::history::Reading;
use crate::report::ledger::{Content, Entry, Ledger};
use crate::report::{clipped, counted, say};

const ATTEMPTS: usize = 12;

#[derive(Default)]
pub struct Tally {
    pub checked: u64,
    pub different: u64,
    /// Those that the run which wrote the ledger was not sure of.
    pub skipped: u64,
}

/// Names each partition that differs as it is found.
pub async fn verify(
    cluster: &Cluster,
    ledger: &Ledger,
    keyspace: &str,
    concurrency: usize,
    stop: &Stop,
) -> Result<Tally> {
    let (session, tables) = (&cluster.session, &ledger.header.tables);
    let present = cluster.tables_in(keyspace).await?;
    if let Some(missing) = tables.iter().find(|table| !present.contains(&table.name)) {
        bail!("the cluster has no table {keyspace}.{}", missing.name);
    }
    let (mut tally, mut listed) = (Tally::default(), vec![Vec::new(); tables.len()]);
    let check = async |entry: Result<Entry>| {
        let entry = entry?;
        let difference = difference(session, keyspace, &tables[entry.table], &entry).await?;
        anyhow::Ok((entry, difference))
    };
    let mut checks = stream::iter(ledger.entries()?).map(check).buffer_unordered(concurrency);
    loop {
        let (entry, difference) = match stop.unless_asked(checks.try_next()).await {
            Ok(Some(checked)) => checked,
            Ok(None) => break,
            // Differences outrank a failure.
            Err(error) if tally.different > 0 => {
                log::warn!("the rest was not checked: {error:#}");
                return Ok(tally);
            }
            Err(error) => return Err(error),
        };
        listed[entry.table].push((
            token(&entry.key),
            entry.content.as_ref().is_some_and(|content| content.rows > 0) && difference.is_none(),
        ));
        *if entry.content.is_some() { &mut tally.checked } else { &mut tally.skipped } += 1;
        difference.into_iter().for_each(|difference| {
            tally.report(&tables[entry.table], &entry.key.clone().into(), &difference)
        });
    }
    for (table, mut listed) in tables.iter().zip(listed) {
        listed.sort_unstable();
        let scan = Scan { cluster, keyspace, table, is_complete: ledger.header.complete };
        let scanned = stop.unless_asked(scan.run(listed, &mut tally)).await;
        if tally.different == 0 {
            scanned?;
        }
    }
    Ok(tally)
}

struct Scan<'a> {
    cluster: &'a Cluster,
    keyspace: &'a str,
    table: &'a Table,
    /// Whether the ledger has every partition that the table may hold.
    is_complete: bool,
}

impl Scan<'_> {
    /// `listed` has the ledger's tokens in ascending order, each with whether the scan must list it.
    async fn run(&self, mut listed: Vec<(i64, bool)>, tally: &mut Tally) -> Result<()> {
        let (table, query, mut order) = (self.table, Query::all_keys(self.table), Order::default());
        let request = Request::read(self.keyspace, table, &query);
        let mut pager = Pager::new(&self.cluster.session, &request, Effort::Full(&|_| true));
        let end = loop {
            let rows = match pager
                .next()
                .await
                .map(|page| pages::page_rows(table, &query, page, &mut Excuses::default()))
            {
                Ok(Ok(rows)) => rows,
                Ok(Err(symptom)) => return tally.report_scan(table, &symptom.to_string()),
                Err(end) => break end,
            };
            for row in rows.iter() {
                let key: Key = row.cells().flatten().map(Value::new).collect();
                if self.cluster.has_murmur3
                    && let Some(Breach::Extra(key) | Breach::Swapped(_, key)) = order.breach(&query, &key)
                {
                    return tally
                        .report_scan(table, &format!("{} comes out of order", table.describe_key(&key)));
                }
                match listed.binary_search_by_key(&token(&key), |entry| entry.0) {
                    Ok(at) => listed[at].1 = false,
                    Err(_) if self.is_complete => tally.report(table, &key, "it is not in the ledger"),
                    Err(_) => {}
                }
            }
        };
        let reading = Reading { pages: Default::default(), earlier_misses: Vec::new(), end };
        match (
            pages::ending(&reading, &mut Excuses::default()),
            listed.iter().filter(|entry| entry.1).count(),
        ) {
            (Err(_), _) => bail!(
                "could not scan `{}` for partitions that are not in the ledger: {}",
                table.name,
                last_error(&self.cluster.session)
            ),
            (Ok(Err(symptom)), _) => tally.report_scan(table, &symptom.to_string()),
            (Ok(Ok(())), 0) => Ok(()),
            (Ok(Ok(())), missing) => tally.report_scan(
                table,
                &format!("it lacks {} that can be read by key", counted(missing, "partition")),
            ),
        }
    }
}

impl Tally {
    fn report_scan(&mut self, table: &Table, difference: &str) -> Result<()> {
        self.different += 1;
        say(format_args!("DIFFERS the scan of {}: {}", table.name, clipped(difference, 400)));
        Ok(())
    }
    fn report(&mut self, table: &Table, key: &Key, difference: &str) {
        self.different += 1;
        say(format_args!(
            "DIFFERS {} WHERE {}: {}",
            table.name,
            table.describe_key(key),
            clipped(difference, 400)
        ));
    }
}

fn last_error(session: &Session) -> String {
    match session.endpoint.disturbance.last_failure() {
        Some(failure) => clipped(&failure.to_string(), 400),
        None => "it gets no answer".to_owned(),
    }
}

async fn difference(
    session: &Session,
    keyspace: &str,
    table: &Table,
    entry: &Entry,
) -> Result<Option<String>> {
    let Some(expected) = &entry.content else { return Ok(None) };
    let key: Key = entry.key.clone().into();
    let query = Query::whole_partition(table, &key);
    let (request, mut backoff) =
        (Request::read(keyspace, table, &query), Backoff::up_to(Duration::from_secs(2)));
    let comparer = Comparer { table, query: &query, leased: &[], tolerance: Tolerance::ANY_TIME };
    let mut last: Option<Answer> = None;
    for _ in 0..ATTEMPTS {
        let reading = session.read(&request, Effort::Full(&|_| true)).await;
        last = pages::answer(&comparer, reading, &mut Excuses::default()).ok();
        match &last {
            Some(Err(Symptom::Error(refusal))) if refusal.is_invalid() => {
                bail!("`{}` is not the ledger's table: {refusal}", table.name)
            }
            Some(Err(Symptom::Error(_))) if session.conditions().await.is_disturbed => {}
            Some(_) => break,
            None => {}
        }
        tokio::time::sleep(backoff.pause()).await;
    }
    Ok(match last.map(|answer| answer.map(|rows| Content::of(&rows))) {
        None => bail!("cannot read {}: {}", table.describe_key(&key), last_error(session)),
        Some(Err(symptom)) => Some(symptom.to_string()),
        Some(Ok(actual)) if actual == *expected => None,
        Some(Ok(actual)) if actual.rows == expected.rows => Some("its cells have changed".to_owned()),
        Some(Ok(actual)) => Some(format!("it has {}, not {}", counted(actual.rows, "row"), expected.rows)),
    })
}
