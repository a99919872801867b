//! `castor verify`: checks a cluster against a ledger.

use std::time::Duration;

use anyhow::{Result, bail};
use futures_util::{StreamExt, TryStreamExt, stream};
use parking_lot::Mutex;

use super::setup::Record;
use crate::check::scan::{Breach, KeyOrder};
use crate::check::{Account, Answer, Blame, Comparer, Each, Mismatch, Reply, Symptom};
use crate::cluster::{Cluster, RECORD};
use crate::cql::{Key, Query, Table, Value, token};
use crate::execute::{
    Brake, Examined, Executor, Expectation, Question, Stabilization, Stop, protocol_breach,
};
use crate::report::ledger::{Content, Entry, Header, Ledger};
use crate::report::{clipped, counted, say};

/// How often a read that gets no answer is begun again.
const TRIES: usize = 3;
const STABILIZATION: Stabilization = Stabilization { attempts: 10, backoff: Duration::from_millis(500) };

#[derive(Default)]
pub struct Tally {
    pub checked: u64,
    pub different: u64,
    /// Those that the run which wrote the ledger was not sure of.
    pub skipped: u64,
}

impl Tally {
    fn report(&mut self, what: &str, difference: &str) {
        self.different += 1;
        say(format_args!("DIFFERS {what}: {}", clipped(difference, 400)));
    }

    fn report_partition(&mut self, table: &Table, key: &[Value], difference: &str) {
        self.report(&format!("{} WHERE {}", table.name, table.describe_key(key)), difference);
    }
}

impl Expectation for Content {
    fn judge(&self, _: &Comparer, answers: Each<Answer>) -> Result<usize, Box<Mismatch>> {
        let actual = answers.into_iter().flatten().next().unwrap_or_default();
        if Content::of(&actual) == *self {
            return Ok(actual.len());
        }
        Err(Mismatch { actual, ..Mismatch::bare(Symptom::WrongCells, Blame::Test) }.into())
    }
}

/// The keyspace as the ledger's run left it.
struct Origin<'a> {
    cluster: &'a Cluster,
    keyspace: &'a str,
    header: &'a Header,
    /// Data that was copied to another cluster may have come without it.
    had_record: bool,
}

impl Origin<'_> {
    /// Fails if another run has made the keyspace since. Then a difference says nothing about the cluster.
    async fn check(&self) -> Result<()> {
        let Origin { cluster, keyspace, header, had_record } = *self;
        match Record::load(cluster, keyspace).await {
            Ok(Some(record)) if (record.seed, &record.id) != (header.seed, &header.run) => bail!(
                "the keyspace was replaced: a run of seed {} has written `{keyspace}`, and the ledger is another run's",
                record.seed
            ),
            Ok(None) if had_record => bail!("the keyspace was replaced: somebody has dropped `{keyspace}`"),
            _ => Ok(()),
        }
    }
}

/// Names each partition that differs as it is found.
pub async fn verify(
    cluster: &Cluster,
    ledger: &Ledger,
    keyspace: &str,
    concurrency: usize,
    stop: &Stop,
) -> Result<Tally> {
    let present = cluster.tables_in(keyspace).await?;
    let had_record = present.iter().any(|table| table == RECORD);
    let origin = Origin { cluster, keyspace, header: &ledger.header, had_record };
    if let Some(missing) = ledger.header.tables.iter().find(|table| !present.contains(&table.name)) {
        origin.check().await?;
        bail!("the cluster has no table {keyspace}.{}", missing.name);
    }
    let (account, brake) = (Mutex::<Account>::default(), Brake::new(stop.clone()));
    let executor = Executor {
        stabilization: STABILIZATION,
        ..Executor::new(std::slice::from_ref(cluster), keyspace, &account, &brake)
    };
    let mut tally = Tally::default();
    let outcome = stop.unless_asked(check_all(executor, ledger, &origin, concurrency, &mut tally)).await;
    if let Some(symptom) = protocol_breach(cluster) {
        tally.report("a connection", &symptom.to_string());
    }
    if outcome.is_err() && tally.different == 0 && !stop.is_asked() {
        origin.check().await?;
    }
    match outcome {
        // Differences outrank a failure.
        Err(error) if tally.different > 0 => log::warn!("the rest was not checked: {error:#}"),
        outcome => outcome?,
    }
    Ok(tally)
}

async fn check_all(
    executor: Executor<'_>,
    ledger: &Ledger,
    origin: &Origin<'_>,
    concurrency: usize,
    tally: &mut Tally,
) -> Result<()> {
    let tables = &ledger.header.tables;
    let mut listed = vec![Vec::new(); tables.len()];
    let check = async |entry: Result<Entry>| {
        let entry = entry?;
        let difference = difference(executor, &tables[entry.table], &entry).await?;
        if difference.is_some() {
            origin.check().await?;
        }
        anyhow::Ok((entry, difference))
    };
    let mut checks = stream::iter(ledger.entries()?).map(check).buffer_unordered(concurrency);
    while let Some((entry, difference)) = checks.try_next().await? {
        let has_rows = entry.content.as_ref().is_some_and(|content| content.rows > 0);
        listed[entry.table].push((token(&entry.key), has_rows && difference.is_none()));
        match entry.content {
            Some(_) => tally.checked += 1,
            None => tally.skipped += 1,
        }
        if let Some(difference) = difference {
            tally.report_partition(&tables[entry.table], &entry.key, &difference);
        }
    }
    for (table, mut listed) in tables.iter().zip(listed) {
        listed.sort_unstable();
        let mut strays = ledger.header.complete.then(Vec::new);
        let difference = scan(executor, table, listed, &mut strays).await;
        let strays = strays.unwrap_or_default();
        if !strays.is_empty() || !matches!(difference, Ok(None)) {
            origin.check().await?;
        }
        strays.iter().for_each(|key| tally.report_partition(table, key, "it is not in the ledger"));
        if let Some(difference) = difference? {
            tally.report(&format!("the scan of {}", table.name), &difference);
        }
    }
    Ok(())
}

async fn difference(executor: Executor<'_>, table: &Table, entry: &Entry) -> Result<Option<String>> {
    let Some(expected) = &entry.content else { return Ok(None) };
    let query = Query::whole_partition(table, &entry.key.clone().into());
    for _ in 0..TRIES {
        let mismatch = match executor.examine(&Question::new(table, &query), expected).await {
            Examined::Right(_) => return Ok(None),
            Examined::Wrong(wrong) => wrong.mismatch,
            Examined::Unchecked => {
                executor.brake.pause(10 * STABILIZATION.backoff).await;
                continue;
            }
        };
        return Ok(Some(match mismatch.symptom {
            Symptom::Error(refusal) if refusal.is_invalid() => {
                bail!("`{}` is not the ledger's table: {refusal}", table.name)
            }
            Symptom::WrongCells if mismatch.actual.len() == expected.rows => {
                "its cells have changed".to_owned()
            }
            Symptom::WrongCells => {
                format!("it has {}, not {}", counted(mismatch.actual.len(), "row"), expected.rows)
            }
            symptom => symptom.to_string(),
        }));
    }
    bail!("cannot read {}: {}", table.describe_key(&entry.key), last_error(executor))
}

/// `listed` has the ledger's tokens in ascending order, each with whether the scan must list it.
/// `strays` gets the keys that it does not have, if it is to have all.
async fn scan(
    executor: Executor<'_>,
    table: &Table,
    mut listed: Vec<(i64, bool)>,
    strays: &mut Option<Vec<Key>>,
) -> Result<Option<String>> {
    let (cluster, query) = (&executor.clusters[0], Query::all_keys(table));
    let (mut order, mut misplaced) = (KeyOrder::default(), None);
    let visit = |key: Key| {
        if cluster.has_murmur3
            && let Some(Breach::Extra(key) | Breach::Swapped(_, key)) = order.breach(&query, &key)
        {
            misplaced = Some(key);
        }
        match listed.binary_search_by_key(&token(&key), |entry| entry.0) {
            Ok(at) => listed[at].1 = false,
            Err(_) => strays.iter_mut().for_each(|strays| strays.push(key.clone())),
        }
    };
    let reply = executor.visit_keys(cluster, &Question::new(table, &query), visit).await;
    let missing = listed.iter().filter(|entry| entry.1).count();
    Ok(match (reply, misplaced) {
        (_, Some(key)) => Some(format!("{} comes out of order", table.describe_key(&key))),
        (Reply::Given(()), _) => (missing > 0)
            .then(|| format!("it lacks {} that can be read by key", counted(missing, "partition"))),
        (Reply::Wrong(symptom, None), _) => Some(symptom.to_string()),
        (Reply::Wrong(_, Some(_)) | Reply::Missing(_), _) => {
            bail!(
                "could not scan `{}` for partitions that are not in the ledger: {}",
                table.name,
                last_error(executor)
            )
        }
    })
}

fn last_error(executor: Executor) -> String {
    match executor.clusters[0].session.endpoint.timeline.last_failure() {
        Some(failure) => clipped(&failure.to_string(), 400),
        None => "it gets no answer".to_owned(),
    }
}
