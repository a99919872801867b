//! `make agreement`: the model against a server on many random schemas, where any finding is a failure.

use std::io::{Read, Seek};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use strum::VariantArray;

use super::triage::refused_statement;
use crate::check::Status;
use crate::cql::Trait;
use crate::features::Level;
use crate::report::{Counters, console, say};
use crate::run::NeedsFlag;
use crate::runner::{Finished, Runner, Spec, input};

const MOST_KINDS_LISTED: usize = 8;

pub struct Agreement {
    pub first_seed: u64,
    pub schemas: u64,
    pub operations: u64,
}

impl Agreement {
    fn spec(&self, base: &Spec, seed: u64) -> Spec {
        let mut spec = base.clone().with_seed(seed);
        spec.workload.features.level.get_or_insert(Level::All);
        spec.workload.partitions.get_or_insert(1000);
        spec.course.operations.get_or_insert(self.operations);
        spec.course.flush_every.get_or_insert(Duration::from_secs(1));
        spec.course.error_budget.get_or_insert(20);
        // Drawn settings would need a new node for each seed.
        if spec.local.settings_seed.is_none() {
            spec.local.default_settings.get_or_insert(true);
        }
        spec
    }

    pub fn run(&self, runner: &mut Runner, base: &Spec) -> Result<Status> {
        if base.given.names().any(|flag| flag == "seed") {
            bail!(NeedsFlag(
                "each schema has a seed of its own; give --first-seed in place of --seed".to_owned()
            ));
        }
        input(self.spec(base, self.first_seed).plan())?;
        let (mut totals, mut operations, mut clean, mut done) = (Counters::default(), 0, 0, 0);
        for seed in (0..self.schemas).map(|count| self.first_seed.wrapping_add(count)) {
            console::display(&format!("seed {seed}"), Some(done as f64 / self.schemas as f64), String::new());
            let (ran, output) = captured(|| runner.run(&self.spec(base, seed)))?;
            if runner.stop.is_asked() {
                break;
            }
            done += 1;
            match ran {
                Ok(ran) => {
                    let is_clean =
                        ran.status() == Status::Clean && ran.outcome.counters.rejected_statements == 0;
                    say(if is_clean { format!("seed {seed}: clean") } else { output });
                    clean += u64::from(is_clean);
                    operations += ran.outcome.operations;
                    totals.add(&ran.outcome.counters);
                }
                Err(error) => {
                    let Some((statement, refusal)) = refused_statement(&error) else {
                        return Err(error.context(format!("seed {seed}")));
                    };
                    say(format_args!("seed {seed}: refused {statement}: {refusal}"));
                    totals.rejected_statements += 1;
                }
            }
        }
        console::end_display();
        say(statistics(&totals));
        say(format_args!("{clean} of {done} schemas clean, {operations} operations"));
        if clean < done {
            return Ok(Status::Findings);
        }
        if done < self.schemas {
            bail!("stopped by a signal");
        }
        Ok(Status::Clean)
    }
}

/// A run, and what it printed.
fn captured(run: impl FnOnce() -> Result<Finished>) -> Result<(Result<Finished>, String)> {
    let (mut file, mut output) =
        (tempfile::tempfile().context("cannot make a temporary file")?, String::new());
    let ran = console::diverted(file.try_clone()?, run);
    file.rewind().and_then(|()| file.read_to_string(&mut output))?;
    Ok((ran, output))
}

fn listed(items: impl IntoIterator<Item = String>) -> String {
    let all = Vec::from_iter(items).join(", ");
    if all.is_empty() { "none".to_owned() } else { all }
}

fn statistics(totals: &Counters) -> String {
    let usage = |kind: &Trait| totals.coverage[*kind];
    let reached = |kind: &Trait| if kind.is_read() { usage(kind).with_rows } else { usage(kind).statements };
    let kinds = || Trait::VARIANTS.iter();
    let mut removed: Vec<_> =
        totals.avoided.iter().filter(|own| !own.1.is_limit && own.1.reads_removed > 0).collect();
    removed.sort_by_key(|own| std::cmp::Reverse(own.1.reads_removed));
    let removed_reads: u64 = removed.iter().map(|own| own.1.reads_removed).sum();
    let loss = |kind: &Trait| percent(usage(kind).avoided, usage(kind).statements);
    let mut most_avoided: Vec<_> = kinds().filter(|kind| kind.is_read() && usage(kind).avoided > 0).collect();
    most_avoided.sort_by(|a, b| loss(b).total_cmp(&loss(a)));
    let Counters { write_ops, read_ops, validated_rows, rejected_statements, .. } = totals;
    let stabilized_reads = totals.account.stabilized_reads;
    [
        format!(
            "coverage (statements; for reads, those that returned rows): {}",
            listed(kinds().map(|kind| format!("{} {}", kind.name(), reached(kind))))
        ),
        format!(
            "never reached: {}",
            listed(kinds().filter(|own| reached(own) == 0).map(|own| own.name().into()))
        ),
        format!(
            "{write_ops} writes, {read_ops} reads, {validated_rows} rows checked, \
             {rejected_statements} statements rejected, {stabilized_reads} reads stabilized"
        ),
        format!(
            "excuses: {}",
            listed(totals.account.excuses.iter().map(|own| format!("{} {}", own.0.name(), own.1)))
        ),
        format!(
            "known issues removed {:.2}% of reads: {}",
            percent(removed_reads, *read_ops),
            listed(removed.iter().map(|own| format!("{} {}", own.0, own.1.reads_removed)))
        ),
        format!(
            "the kinds that lost most: {}",
            listed(most_avoided.iter().take(MOST_KINDS_LISTED).map(|kind| format!(
                "{} {:.1}%",
                kind.name(),
                loss(kind)
            )))
        ),
    ]
    .join("\n")
}

/// The share of the draws that were lost.
fn percent(lost: u64, sent: u64) -> f64 {
    100.0 * lost as f64 / (lost + sent).max(1) as f64
}
