//! `--statement-ratios`: how often each kind of statement is drawn.

use anyhow::{Context, Result, anyhow, ensure};
use serde_json::{Value as Json, json};

use crate::features::Level;
use crate::schema::document::{Spot, Syntax};
use crate::schema::input::{abridged, is_misspelt, suggestion};
use crate::schema::loose_json;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriteKind {
    Insert,
    InsertJson,
    Update,
    DeletePartition,
    DeletePartitions,
    DeleteRow,
    DeleteRange,
    DeleteColumn,
}

impl WriteKind {
    pub fn deletes(self) -> bool {
        !matches!(self, WriteKind::Insert | WriteKind::InsertJson | WriteKind::Update)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReadKind {
    Partition,
    Partitions,
    Range,
    PartitionsRange,
    Index,
    Filtered,
    TokenRange,
    View,
}

/// The weights, in the shape of Gemini's JSON.
#[derive(Clone, Debug)]
pub struct Ratios(Json);

/// Some of the weights, to be laid over the defaults.
#[derive(Clone, Debug)]
pub struct RatioOverlay {
    weights: Json,
    /// Where the user wrote them and what, so that a mistake can be given its line.
    origin: String,
    text: String,
}

impl RatioOverlay {
    pub fn new(weights: Json) -> Self {
        RatioOverlay { weights, origin: "the ratios".to_owned(), text: String::new() }
    }

    /// From JSON as people write it: with single quotes, comments, or a comma after the last item.
    pub fn parse(origin: &str, text: &str) -> Result<Self> {
        let text = loose_json::without_notes(&text.replace('\'', "\""));
        let weights = Syntax::Json.read(&text).with_context(|| origin.to_owned())?;
        Ok(RatioOverlay { weights, origin: origin.to_owned(), text })
    }
}

impl std::fmt::Display for RatioOverlay {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.weights.fmt(f)
    }
}

/// The keys that Gemini does not have. A file that lists all of Gemini's in a group means only those.
const OUR_KEYS: [&str; 4] = ["single_column", "filtered", "token_range", "view"];

/// How partial JSON is read.
#[derive(Clone, Copy)]
pub struct Rules {
    /// As in Gemini: the subtypes that a group leaves out share what the others leave of 1.
    pub shares_the_rest: bool,
    /// As in Gemini: an unknown key is passed over, here with a warning.
    pub skips_unknown_keys: bool,
}

impl Ratios {
    pub fn defaults(level: Level) -> Self {
        let selects = if level == Level::Basic {
            [0.6, 0.3, 0.05, 0.04, 0.01, 0.0, 0.0, 0.05]
        } else {
            [0.25, 0.1, 0.2, 0.05, 0.2, 0.12, 0.08, 0.1]
        };
        let (insert, update, delete) =
            if level != Level::Basic { (0.45, 0.4, 0.15) } else { (0.7, 0.25, 0.05) };
        let (partition, partitions) = if level != Level::Basic { (0.1, 0.04) } else { (0.3, 0.1) };
        Ratios(json!({
            "mutation": {
                "insert": insert, "update": update, "delete": delete,
                "insert_subtypes": {"regular_insert": 0.9, "json_insert": 0.1},
                "delete_subtypes": {"whole_partition": partition, "single_row": 0.3, "clustering_subset": 0.3,
                                    "multiple_partitions": partitions, "single_column": 0.2},
            },
            "validation": {"select_subtypes": {
                "single_partition": selects[0], "multiple_partition": selects[1], "clustering_range": selects[2],
                "multiple_partition_clustering_range": selects[3], "single_index": selects[4],
                "filtered": selects[5], "token_range": selects[6], "view": selects[7],
            }},
        }))
    }

    pub fn with(mut self, given: &RatioOverlay, rules: Rules) -> Result<Self> {
        overlay(&mut self.0, &given.weights, &[], rules)
            .map_err(|error| Syntax::Json.locate(&given.text, error).context(given.origin.clone()))?;
        Ok(self)
    }

    pub fn json(&self) -> &Json {
        &self.0
    }

    /// The weight of each kind that is `possible`. A group's weight goes to its possible members.
    pub fn writes(&self, possible: impl Fn(WriteKind) -> bool) -> Vec<(WriteKind, f64)> {
        use WriteKind::*;
        let mutation = &self.0["mutation"];
        let group = |total: &str, weights: &Json, members: &[(WriteKind, &str)]| {
            let members = weighted(weights, members, &possible);
            let share = weight(&mutation[total]) / members.iter().map(|member| member.1).sum::<f64>();
            members
                .into_iter()
                .map(move |(kind, weight)| (kind, weight * share))
                .filter(|member| member.1 > 0.0)
        };
        let deletes = [
            (DeletePartition, "whole_partition"),
            (DeletePartitions, "multiple_partitions"),
            (DeleteRow, "single_row"),
            (DeleteRange, "clustering_subset"),
            (DeleteColumn, "single_column"),
        ];
        group(
            "insert",
            &mutation["insert_subtypes"],
            &[(Insert, "regular_insert"), (InsertJson, "json_insert")],
        )
        .chain(group("update", mutation, &[(Update, "update")]))
        .chain(group("delete", &mutation["delete_subtypes"], &deletes))
        .collect()
    }

    pub fn reads(&self, possible: impl Fn(ReadKind) -> bool) -> Vec<(ReadKind, f64)> {
        use ReadKind::*;
        let members = [
            (Partition, "single_partition"),
            (Partitions, "multiple_partition"),
            (Range, "clustering_range"),
            (PartitionsRange, "multiple_partition_clustering_range"),
            (Index, "single_index"),
            (Filtered, "filtered"),
            (TokenRange, "token_range"),
            (View, "view"),
        ];
        weighted(&self.0["validation"]["select_subtypes"], &members, &possible)
    }
}

fn weight(json: &Json) -> f64 {
    json.as_f64().unwrap_or(0.0)
}

fn weighted<K: Copy>(weights: &Json, members: &[(K, &str)], possible: &impl Fn(K) -> bool) -> Vec<(K, f64)> {
    let all = members.iter().map(|&(kind, key)| (kind, weight(&weights[key])));
    all.filter(|&(kind, weight)| weight > 0.0 && possible(kind)).collect()
}

fn overlay(base: &mut Json, given: &Json, path: &[&str], rules: Rules) -> Result<()> {
    let must_be = |what: &str| {
        let subject = if path.is_empty() { "the ratios".to_owned() } else { format!("`{}`", path.join(".")) };
        anyhow!(Spot::new(format!("{subject} must be {what}"), path))
    };
    let Some(members) = base.as_object_mut() else {
        ensure!(
            given.as_f64().is_some_and(|weight| (0.0..=1e9).contains(&weight)),
            must_be("a number, 0 or more")
        );
        *base = given.clone();
        return Ok(());
    };
    let given = given.as_object().ok_or_else(|| must_be("an object"))?;
    let is_subtypes = path.last().is_some_and(|name| name.ends_with("_subtypes"));
    let names_geminis = |key: &String| members.contains_key(key) && !OUR_KEYS.contains(&key.as_str());
    if rules.shares_the_rest && is_subtypes && given.keys().any(names_geminis) {
        share_the_rest(members, given);
    } else if members.keys().all(|key| OUR_KEYS.contains(&key.as_str()) || given.contains_key(key)) {
        members
            .iter_mut()
            .filter(|member| OUR_KEYS.contains(&member.0.as_str()))
            .for_each(|member| *member.1 = json!(0));
    }
    for (key, value) in given {
        let path = [path, &[key]].concat();
        let Some(member) = members.get_mut(key) else {
            let message =
                format!("unknown key `{}`{}", abridged(&path.join(".")), suggestion(key, members.keys()));
            // A slip of the pen is told apart from a key of another Gemini release.
            let known: Vec<_> = members.keys().map(String::as_str).collect();
            if rules.skips_unknown_keys || !is_misspelt(key, &known) {
                log::warn!("--statement-ratios: passed over the {message}");
                continue;
            }
            return Err(anyhow!(Spot::new(message, path)));
        };
        overlay(member, value, &path, rules)?;
    }
    Ok(())
}

fn share_the_rest(members: &mut serde_json::Map<String, Json>, given: &serde_json::Map<String, Json>) {
    let spent: f64 =
        given.iter().filter(|(key, _)| members.contains_key(*key)).map(|(_, value)| weight(value)).sum();
    let is_left_out = |key: &String| !given.contains_key(key) && !OUR_KEYS.contains(&key.as_str());
    let share = (1.0 - spent).max(0.0) / members.keys().filter(|key| is_left_out(key)).count().max(1) as f64;
    for (key, member) in members {
        *member = json!(if is_left_out(key) { share } else { 0.0 });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with(text: &str) -> Result<Ratios> {
        Ratios::defaults(Level::Basic).with(
            &RatioOverlay::parse("f", text)?,
            Rules { shares_the_rest: true, skips_unknown_keys: false },
        )
    }

    #[test]
    fn the_subtypes_that_are_left_out_share_the_rest_as_in_gemini() {
        let ratios =
            with("{'mutation': {'delete_subtypes': {'single_row': 0.25, 'newer_kind': 0.5}}}").unwrap();
        let weights = ratios.json()["mutation"]["delete_subtypes"].as_object().unwrap().values().map(weight);
        assert_eq!(weights.collect::<Vec<_>>(), [0.25, 0.25, 0.25, 0.25, 0.0]);
    }

    #[test]
    fn naming_all_of_geminis_kinds_leaves_ours_out() {
        let only_rows = "{'mutation': {'insert': 0, 'update': 0, 'delete_subtypes':
            {'whole_partition': 0, 'single_row': 1, 'clustering_subset': 0, 'multiple_partitions': 0}}}";
        assert_eq!(with(only_rows).unwrap().writes(|_| true), [(WriteKind::DeleteRow, 0.05)]);
    }

    #[test]
    fn damaged_ratios_are_refused_or_give_finite_weights() {
        let sample = serde_json::to_string_pretty(Ratios::defaults(Level::All).json()).unwrap();
        for text in crate::schema::fuzz::mutants(&[sample]) {
            let weights = with(&text).map(|ratios| ratios.writes(|_| true)).unwrap_or_default();
            assert!(weights.iter().all(|weight| weight.1.is_finite()), "{text}");
        }
    }

    #[test]
    fn a_mistake_is_named() {
        let error = |text| format!("{:#}", with(text).unwrap_err());
        assert_eq!(
            error("{'mutation':\n{'insret': 1}}"),
            "f: line 2: unknown key `mutation.insret`; did you mean `insert`?"
        );
        assert_eq!(
            error("{'mutation': {'insert': -1}}"),
            "f: line 1: `mutation.insert` must be a number, 0 or more"
        );
    }
}
