//! The course of the set-up, for a run that makes its keyspace and for one that finds it made.

use std::collections::BTreeSet;

use anyhow::{Context, Result, bail};
use futures_util::future::try_join_all;
use sha2::{Digest, Sha256};

use super::heartbeat::{self, Heartbeat, Work};
use super::intent::Intent;
use super::record::{Course, Record};
use super::shards::Sharing;
use super::{earlier, keyspace, ledgers, trials};
use crate::check::{Excuses, Incident, Server};
use crate::cluster::{Cluster, Levels};
use crate::dialect::abilities::Lack;
use crate::features::{Feature, Features};
use crate::generate::Workload;
use crate::history::Side;
use crate::issues::{Register, Workaround};
use crate::report::counted;
use crate::run::config::{Config, Mode, NeedsFlag, Oracle};
use crate::schema::{Replication, Schema, ddl};

pub struct Prepared<'a> {
    /// That of the run which made the keyspace.
    pub id: Option<String>,
    pub schema: Schema,
    pub workload: Workload,
    pub servers: Vec<Server>,
    /// For each cluster.
    pub replications: Vec<Replication>,
    /// Whether the tables hold nothing but what this seed wrote.
    pub is_all_ours: bool,
    /// In read mode, whether the keyspace says what wrote it, and how that run went.
    pub has_record: bool,
    pub earlier: Option<Course>,
    pub sharing: Option<Sharing<'a>>,
    pub excuses: Excuses,
    _heartbeats: Vec<Heartbeat>,
}

struct Setup<'a> {
    intent: &'a Intent,
    config: &'a Config,
    clusters: &'a [Cluster],
    asked: Schema,
    placements: Vec<(Replication, Option<bool>)>,
    excuses: Excuses,
    heartbeats: Vec<Heartbeat>,
}

/// A schema and its workload, with the record that describes them.
type Fitted = (Schema, Workload, Record);

pub fn holds_earlier_data(keyspace: &str) -> NeedsFlag {
    let advice = "drop it, or compare two clusters with --oracle cluster";
    NeedsFlag(format!("`{keyspace}` holds earlier data, which the model cannot know; {advice}"))
}

fn for_the_user<T>(result: Result<T>) -> Result<T> {
    result.map_err(|error| NeedsFlag(format!("{error:#}")).into())
}

pub async fn prepare<'a>(intent: &Intent, config: &Config, clusters: &'a [Cluster]) -> Result<Prepared<'a>> {
    let mut setup = Setup::new(intent, config, clusters)?;
    let sharing = Sharing::new(config, &setup.asked, &intent.settings, clusters);
    let writing_shard = if config.mode == Mode::Read { None } else { sharing.as_ref() };
    if let Some(sharing) = writing_shard {
        sharing.await_turn(config).await?;
    }
    let finds_it_made = config.mode == Mode::Read || intent.settings.shard.index > 0;
    let recorded =
        if finds_it_made { Record::load(&clusters[0], &setup.asked.keyspace).await? } else { None };
    let (schema, workload, record) =
        if finds_it_made { setup.follow(recorded.as_ref()).await? } else { setup.create_alone().await? };
    if setup.heartbeats.is_empty() {
        let work = if config.mode == Mode::Read { Work::Reading } else { Work::Running };
        setup.heartbeats = heartbeat::start(clusters, &schema.keyspace, work).await?;
    }
    if let Some(sharing) = writing_shard {
        sharing.begin().await?;
    }
    let mut earlier = None;
    if config.mode == Mode::Read {
        if let Some(recorded) = &recorded {
            earlier = earlier::course(&clusters[0], &schema.keyspace, recorded, intent, config).await?;
        }
        check_tables(clusters, &schema, earlier.as_ref()).await?;
    }
    announce(&intent.issues.register, &schema, &workload, &mut setup.excuses);
    let mut servers = Vec::new();
    for cluster in clusters {
        let (tablets, layout) =
            (cluster.has_tablets(&schema.keyspace).await?, &cluster.session.endpoint.layout);
        let upgrade = intent.upgrade_to.as_ref().filter(|_| cluster.side() == Side::Test);
        servers.push(Server {
            upgraded_to: upgrade.map(ToString::to_string),
            ..Server::new(cluster.side(), &cluster.dialect, tablets, layout.clone())
        });
    }
    Ok(Prepared {
        id: record.id,
        schema,
        workload,
        servers,
        replications: setup.placements.into_iter().map(|placement| placement.0).collect(),
        is_all_ours: record.began_empty,
        has_record: recorded.is_some(),
        earlier,
        sharing,
        excuses: setup.excuses,
        _heartbeats: setup.heartbeats,
    })
}

/// What a cluster of castor's own cannot do, for work that makes keyspaces by itself.
pub async fn lacks(intent: &Intent, config: &Config, cluster: &Cluster) -> Result<(Features, Excuses)> {
    let mut setup = Setup::new(intent, config, std::slice::from_ref(cluster))?;
    let (keyspace, (replication, tablets)) =
        (&format!("castor_trial_{:08x}", rand::random::<u32>()), &setup.placements[0]);
    cluster.create_keyspace(keyspace, replication, *tablets, &[]).await?;
    let tried = trials::tried_lacks(cluster, keyspace, intent.wanted()).await?;
    cluster.session.define(&ddl::drop_keyspace(keyspace)).await?;
    Ok((setup.leave_out(vec![tried]), setup.excuses))
}

impl<'a> Setup<'a> {
    fn new(intent: &'a Intent, config: &'a Config, clusters: &'a [Cluster]) -> Result<Self> {
        let asked = for_the_user(intent.asked_schema())?;
        let replications =
            [&intent.schema.replication, &intent.schema.oracle_replication].map(Option::as_ref);
        let placement = |cluster| keyspace::placement(&asked, cluster, replications, intent.tablets);
        let placements = clusters.iter().map(placement).collect::<Result<_>>()?;
        Ok(Setup {
            intent,
            config,
            clusters,
            asked,
            placements,
            excuses: Excuses::default(),
            heartbeats: Vec::new(),
        })
    }

    async fn create_alone(&mut self) -> Result<Fitted> {
        let error = match self.create().await {
            Ok(fitted) => return Ok(fitted),
            Err(error) => error,
        };
        self.heartbeats.clear();
        Err(super::rival::explain(error, self.clusters, &self.asked.keyspace).await)
    }

    async fn create(&mut self) -> Result<Fitted> {
        let (asked, clusters) = (&self.asked, self.clusters);
        let (owners, may_drop) =
            (keyspace::owners(self.config, asked, clusters).await?, self.config.drop_schema != Some(false));
        if may_drop {
            try_join_all(clusters.iter().map(|cluster| heartbeat::check_silent(cluster, &asked.keyspace)))
                .await?;
            for cluster in clusters.iter().filter(|cluster| !cluster.session.endpoint.is_local()) {
                ledgers::check_unclaimed(cluster, &asked.keyspace, self.config).await?;
            }
        }
        let open =
            |at: usize| keyspace::open(&clusters[at], asked, &self.placements[at], owners[at], may_drop);
        let are_kept = try_join_all((0..clusters.len()).map(open)).await?;
        // A keyspace that is kept gets nothing of castor's until the run is sure to begin.
        if !are_kept.contains(&true) {
            self.heartbeats = heartbeat::start(clusters, &asked.keyspace, Work::Running).await?;
        }
        let lacks_of = async |cluster| {
            if self.intent.settings.profile.knows_scylla {
                trials::tried_lacks(cluster, &asked.keyspace, self.intent.wanted()).await
            } else {
                Ok(trials::untried_lacks(cluster).await)
            }
        };
        let lacks = try_join_all(clusters.iter().map(lacks_of)).await?;
        let lacks = self.leave_out(lacks);
        let (schema, workload, mut record) = self.fit(lacks, None)?;
        record.id = Some(hex::encode(rand::random::<[u8; 8]>()));
        record.began_empty = keyspace::create_tables(clusters, &schema, &are_kept).await?;
        // A run that is refused must leave the earlier run's record as it is.
        if !record.began_empty && self.config.oracle != Oracle::Cluster {
            bail!(holds_earlier_data(&schema.keyspace));
        }
        record.save(clusters, &schema.keyspace).await?;
        Ok((schema, workload, record))
    }

    /// Takes the features and known issues of the run that made the keyspace, whatever the servers are now.
    async fn follow(&mut self, recorded: Option<&Record>) -> Result<Fitted> {
        let Some(recorded) = recorded else {
            let lacks = futures_util::future::join_all(self.clusters.iter().map(trials::untried_lacks)).await;
            let lacks = self.leave_out(lacks);
            return self.fit(lacks, None);
        };
        let newer = |name: &String| {
            NeedsFlag(format!("`{}` was written by a newer castor, with `{name}`", self.asked.keyspace))
        };
        let lacks = recorded
            .lacks
            .iter()
            .map(|name| name.parse::<Feature>().map_err(|_| newer(name)))
            .collect::<Result<_, _>>()?;
        let workaround = |name: &String| {
            let found = self.intent.issues.register.workarounds().find(|own| own.recorded_name == *name);
            found.ok_or_else(|| match name.split_once('#') {
Some((name, _)) => NeedsFlag(format!("the run that wrote `{}` avoided its user's known issue `{name}`; give --known-issues-dir with that file as it was", self.asked.keyspace)),
None => newer(name),
})
        };
        let issues = recorded.issues.iter().map(workaround).collect::<Result<_, _>>()?;
        let (schema, workload, own) = self.fit(lacks, Some(issues))?;
        earlier::check_record(recorded, &own, &schema.keyspace)?;
        Ok((schema, workload, Record { id: recorded.id.clone(), began_empty: recorded.began_empty, ..own }))
    }

    /// Gathers what each cluster lacks, and says so.
    fn leave_out(&mut self, of_each: Vec<Vec<Lack>>) -> Features {
        let mut lacks: Features = self.clusters[0].dialect.foreign_features().into_iter().collect();
        for ((cluster, mut own), placement) in self.clusters.iter().zip(of_each).zip(&self.placements) {
            // A list update reads at the level of its write.
            let levels = cluster.session.endpoint.levels;
            if !(Levels { read: levels.write, ..levels }).overlap(&placement.0, &cluster.datacenters) {
                own.push((
                    Feature::ListReads,
                    "at this consistency level they may read an old list".to_owned(),
                ));
            }
            if self.config.faults.is_some() && cluster.side() == Side::Test {
                let unchecked = cluster.dialect.abilities().lacks_under_faults;
                own.extend(unchecked.iter().map(|&(feature, reason)| (feature, reason.to_owned())));
            }
            for (feature, reason) in own {
                if self.intent.wanted().has(feature) && !lacks.has(feature) {
                    let remark = format!("{feature}: on the {} cluster, {reason}", cluster.side());
                    log::info!("left out {remark}");
                    self.excuses.record(Incident::FeatureLeftOut(&remark));
                }
                lacks = lacks.set(feature, true);
            }
        }
        lacks
    }

    fn fit(&mut self, lacks: Features, recorded: Option<Vec<&'static Workaround>>) -> Result<Fitted> {
        let (mut schema, left_out) = for_the_user(self.intent.fitted_schema(lacks))?;
        for name in left_out {
            log::warn!("left out `{name}`, which a cluster cannot create");
            self.excuses.record(Incident::FeatureLeftOut(&name));
        }
        if self.intent.schema.file.is_some() || !self.intent.schema.table_options.is_empty() {
            self.note_foreign_options(&schema);
        }
        let dialects: Vec<_> = self.clusters.iter().map(|cluster| &cluster.dialect).collect();
        let mut issues = self.intent.issues(&schema, &dialects, self.config.oracle);
        if let Some(recorded) = recorded {
            issues.writes = recorded;
        }
        for issue in super::intent::steer_definitions(&mut schema, &issues) {
            log::info!("left out part of a table's definition, for the known issue {}", issue.name);
            self.excuses.record(Incident::Draw { issue: issue.name, is_server_limit: false });
        }
        let workload = for_the_user(self.intent.workload(&schema, lacks, issues))?;
        let (settings, names) = (&workload.settings, |features: Features| {
            features.iter().map(|feature| feature.to_string()).collect()
        });
        let record = Record {
            id: None,
            generator: settings.profile.version,
            seed: settings.seed,
            settings: settings.describe(),
            // The races leave nothing that a later run reads.
            features: names(settings.features.without(&[Feature::Contention])),
            lacks: names(lacks),
            issues: settings
                .issues
                .writes
                .iter()
                .filter(|issue| issue.avoid.steers_writes())
                .map(|issue| issue.recorded_name.clone())
                .collect(),
            tables: hex::encode(&Sha256::digest(ddl::create_all("", &schema.tables).join(";"))[..8]),
            began_empty: true,
            shards: settings.shard.count,
        };
        Ok((schema, workload, record))
    }

    fn note_foreign_options(&mut self, schema: &Schema) {
        let of_each =
            self.clusters.iter().flat_map(|cluster| cluster.dialect.left_out_options(&schema.tables));
        for remark in of_each.collect::<BTreeSet<_>>() {
            log::warn!("left out {remark}");
            self.excuses.record(Incident::FeatureLeftOut(&remark));
        }
    }
}

async fn check_tables(clusters: &[Cluster], schema: &Schema, earlier: Option<&Course>) -> Result<()> {
    let names = earlier.map_or_else(
        || schema.tables.iter().map(|table| table.name.clone()).collect(),
        |course| course.tables.clone(),
    );
    for cluster in clusters {
        let present = cluster.tables_in(&schema.keyspace).await.context("cannot list the tables")?;
        let Some(missing) = names.iter().find(|name| !present.contains(name)) else { continue };
        let problem =
            format!("the {} cluster has no table {}.{missing} to read", cluster.side(), schema.keyspace);
        if earlier.is_none() && !present.is_empty() {
            bail!(NeedsFlag(format!("{problem}; give the earlier run's --seed and schema")));
        }
        bail!(problem);
    }
    Ok(())
}

fn announce(register: &Register, schema: &Schema, workload: &Workload, excuses: &mut Excuses) {
    let issues = &workload.settings.issues;
    let names = issues.names(register);
    if !names.is_empty() {
        log::info!("avoiding {}; --verbose lists them", counted(names.len(), "known issue"));
    }
    for issue in names.iter().filter_map(|name| register.issue(name)) {
        log::debug!("{}: {}", issue.name, issue.what);
    }
    for name in schema.known_issues.iter().filter(|name| register.issue(name).is_none()) {
        log::warn!("the schema lists the known issue {name}, for which castor has nothing to avoid");
    }
    if !workload.settings.client_timestamps {
        log::info!(
            "with the servers' timestamps, WRITETIME, ties and out-of-order writes are not checked, and no write is sent again"
        );
    }
    for work in &workload.tables {
        if work.can_fill_up() {
            log::warn!(
                "`{}` has few keys and cannot use them again, so its writes may run out",
                work.table.name
            );
        }
        for issue in issues.writes.iter().filter(|issue| issue.meets_table(&work.table)) {
            let issue = &format!("{}, for all of `{}`", issue.name, work.table.name);
            excuses.record(Incident::Draw { issue, is_server_limit: false });
        }
    }
}
