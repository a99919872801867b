//! The values that flags take.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use log::LevelFilter;
use strum::VariantArray;

use crate::cluster::Advertised;
use crate::dialect::Server;
use crate::generate::Profile;
use crate::local::{ServerConfig, find_server};
use crate::run::Sweep;

const DEFAULT_PORT: u16 = 9042;
const LONGEST: Duration = Duration::from_secs(10 * 365 * 86_400);

/// One of an enum's names, in any case.
pub fn one_of<T>() -> impl TypedValueParser<Value = T>
where
    T: VariantArray + Copy + Into<&'static str> + Send + Sync,
{
    let name = |value: &T| -> &'static str { (*value).into() };
    PossibleValuesParser::new(T::VARIANTS.iter().map(name)).try_map(move |text| {
        T::VARIANTS
            .iter()
            .copied()
            .find(|value| name(value).eq_ignore_ascii_case(&text))
            .context("there is no such value")
    })
}

pub fn generator(text: &str) -> Result<u32> {
    let profile = text.parse().ok().and_then(Profile::of);
    Ok(profile.with_context(|| format!("expected a number from 1 to {}", Profile::LATEST.version))?.version)
}

pub fn duration(text: &str) -> Result<Duration> {
    let duration =
        humantime::parse_duration(text).context("expected a duration such as 90s, 1h30m or 500ms")?;
    ensure!(duration <= LONGEST, "it is longer than ten years");
    Ok(duration)
}

pub fn positive_duration(text: &str) -> Result<Duration> {
    duration(text)
        .and_then(|duration| (!duration.is_zero()).then_some(duration).context("it must be above 0"))
}

/// A count of things that each cost memory.
pub fn count(text: &str) -> Result<usize> {
    text.parse()
        .ok()
        .filter(|count| (1..=100_000).contains(count))
        .context("expected a number from 1 to 100000")
}

/// Gemini takes 0 for "as many as --concurrency".
pub fn count_or_zero(text: &str) -> Result<usize> {
    if text == "0" { Ok(0) } else { count(text) }
}

/// Gemini has three levels above `error`.
pub fn level(text: &str) -> Result<LevelFilter> {
    match text.to_lowercase().as_str() {
        "dpanic" | "panic" | "fatal" => Ok(LevelFilter::Error),
        other => other.parse().ok().context("expected error, warn, info or debug"),
    }
}

/// As in Go, `:2112` is that port on every interface.
pub fn listening_address(text: &str) -> Result<String> {
    let parts = text.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok());
    let (host, port) = parts.context("expected a host and a port, such as 127.0.0.1:2112")?;
    Ok(format!("{}:{port}", if host.is_empty() { "0.0.0.0" } else { host }))
}

pub fn seed(text: &str) -> Result<u64> {
    match text {
        // Short enough to read out, and exact in any JSON reader.
        "random" => Ok(rand::random::<u32>().into()),
        _ => text.parse().context("expected a whole number or `random`"),
    }
}

/// Gemini gives a share in parts of 2^64.
pub fn share(text: &str) -> Result<f64> {
    text.parse()
        .ok()
        .map(|share: f64| if share > u32::MAX as f64 { share / u64::MAX as f64 } else { share })
        .filter(|share| (0.0..=1.0).contains(share))
        .context("expected a share of the pool, from 0 to 1")
}

pub fn sweep(text: &str) -> Result<Sweep> {
    Ok(match text {
        "all" => Sweep::All,
        "none" | "0" => Sweep::None,
        _ => Sweep::For(duration(text).context("expected `all`, `none` or a duration")?),
    })
}

/// A list such as `0,2-5`, within the cores that the process may use; `all` is all of those.
pub fn allowed_cores(text: &str) -> Result<Vec<usize>> {
    let allowed: Vec<_> =
        core_affinity::get_core_ids().unwrap_or_default().iter().map(|core| core.id).collect();
    ensure!(!allowed.is_empty(), "this system does not tell which cores may be used");
    cores(text, &allowed)
}

fn cores(text: &str, allowed: &[usize]) -> Result<Vec<usize>> {
    if text == "all" {
        return Ok(allowed.to_vec());
    }
    let mut cores = Vec::new();
    for part in text.split(',') {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        let range = first.trim().parse().and_then(|first: usize| Ok(first..=last.trim().parse()?));
        for core in range
            .ok()
            .filter(|range| !range.is_empty())
            .with_context(|| format!("`{part}` is not a core or a range of cores"))?
        {
            ensure!(
                allowed.contains(&core),
                "core {core} is not among those that this process may use: {allowed:?}"
            );
            cores.push(core);
        }
    }
    Ok(cores)
}

pub fn host_and_port(text: &str) -> Result<(String, u16)> {
    let bare = |host: &str| host.trim_start_matches('[').trim_end_matches(']').to_owned();
    let (host, port) = match text.rsplit_once(':') {
        Some((host, port)) if bare(text).parse::<IpAddr>().is_err() => (
            host,
            port.parse().ok().filter(|port| *port > 0).with_context(|| format!("`{port}` is not a port"))?,
        ),
        _ => (text, DEFAULT_PORT),
    };
    ensure!(!host.is_empty(), "a host is missing");
    Ok((bare(host), port))
}

/// `ADVERTISED=HOST`, each with or without a port.
pub fn translation(text: &str) -> Result<(Advertised, (String, u16))> {
    let (advertised, host) = text.split_once('=').context("expected ADDRESS=HOST:PORT")?;
    let advertised = match advertised.trim().parse::<SocketAddr>() {
        Ok(address) => Advertised { ip: address.ip(), port: Some(address.port()) },
        Err(_) => {
            let ip =
                advertised.trim().parse().with_context(|| format!("`{advertised}` is not an IP address"))?;
            Advertised { ip, port: None }
        }
    };
    Ok((advertised, host_and_port(host.trim())?))
}

/// clap shows only an error's outermost part, so this joins them.
pub fn server(text: &str) -> Result<Server> {
    find_server(text).map_err(|error| anyhow::anyhow!("{error:#}"))
}

pub fn local_server(text: &str) -> Result<Server> {
    server(text.strip_prefix("local:").context("expected local:PATH, local:VERSION or local:scylla")?)
}

/// With or without the `local:` that `--test-cluster` takes.
pub fn cassandra(text: &str) -> Result<Server> {
    let server = server(text.strip_prefix("local:").unwrap_or(text))?;
    server
        .release()
        .context("expected a version of Cassandra, such as 5.0.9, or the path of a build of it")?;
    Ok(server)
}

pub fn server_config(path: Option<&std::path::Path>) -> Result<ServerConfig> {
    Ok(path.map(ServerConfig::read).transpose().context("--server-config")?.unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_gos_durations() {
        let micros = ["0", "25µs", "500ms", "1.5s", "1h30m"].map(|text| duration(text).unwrap().as_micros());
        assert_eq!(micros, [0, 25, 500_000, 1_500_000, 5_400_000_000]);
    }

    #[test]
    fn reads_geminis_shares_and_addresses() {
        assert_eq!(
            ["0.5", "9223372036854775807", "7"].map(|text| share(text).ok()),
            [Some(0.5), Some(0.5), None]
        );
        assert_eq!(listening_address(":2112").unwrap(), "0.0.0.0:2112");
        assert!(listening_address("2112").is_err());
    }

    #[test]
    fn cores_must_be_allowed() {
        assert_eq!(cores("4,1-2", &[1, 2, 4]).unwrap(), [4, 1, 2]);
        assert!(cores("1-3", &[1, 2, 4]).is_err() && cores("2-1", &[1, 2]).is_err());
    }
}
