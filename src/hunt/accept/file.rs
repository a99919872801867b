//! The text of an accepted issue's file.

use anyhow::Result;
use serde::Serialize;
use serde_yaml::{Mapping, Value};

use super::rule::Rule;
use crate::check::{Finding, Symptom};
use crate::dialect::Dialect;
use crate::issues::Severity;
use crate::issues::script::CqlScript;
use crate::report::clipped;

#[derive(Serialize)]
struct Header {
    what: String,
    note: String,
    severity: String,
    server: String,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    shown_on: Vec<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    harms: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    flaky: bool,
    avoid: [Mapping; 1],
}

fn severity(finding: &Finding, rule: &Rule) -> Severity {
    match &finding.mismatch.symptom {
        Symptom::NodeExited(_) | Symptom::NoRecovery(_) => Severity::Crash,
        Symptom::NodeError(_) => Severity::Log,
        Symptom::NotRefused | Symptom::WrongRefusal { .. } => Severity::WrongRefusal,
        Symptom::Error(_) | Symptom::NoAnswer => Severity::Error,
        _ if rule.kind == "reads" => Severity::WrongAnswer,
        _ => Severity::DataLoss,
    }
}

/// A script that has not been seen to show the bug is marked as flaky, so that no trial takes the issue for mended.
pub fn text(finding: &Finding, rule: &Rule, is_confirmed: bool) -> Result<String> {
    let server = finding.server();
    let dialect = Dialect::named(server.map_or("", |server| &server.version));
    let is_release = server.is_some_and(|own| own.build.as_ref().is_none_or(|build| build.path.is_none()));
    let words =
        if rule.kind == "log" { Value::from(rule.words.clone()) } else { rule.words.join(" ").into() };
    let mut entry = Mapping::from_iter([(rule.kind.into(), words)]);
    if finding.script.diverges() {
        entry.insert("needs".into(), "replicas".into());
    }
    let script = finding.to_cql();
    let has_script = CqlScript::parse(&script).is_ok();
    let header = Header {
        what: clipped(&finding.cause, 300),
        note: format!(
            "Found on {}, with the seed {}.",
            server.map(|own| own.name()).unwrap_or_default(),
            finding.seed
        ),
        severity: severity(finding, rule).to_string(),
        server: dialect.product.to_string(),
        shown_on: dialect.version().filter(|_| is_release).iter().map(ToString::to_string).collect(),
        harms: severity(finding, rule) == Severity::Crash,
        flaky: has_script && !is_confirmed,
        avoid: [entry],
    };
    // A server's words must not end the comment.
    let yaml = serde_yaml::to_string(&header)?.replace("*/", "* /");
    Ok(format!("/*\n{yaml}*/\n{}", if has_script { &script } else { "" }))
}
