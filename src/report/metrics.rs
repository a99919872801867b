//! `--bind`: Prometheus metrics under Gemini's names, with castor's own beside them.

use std::collections::BTreeMap;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use anyhow::{Context, Result, anyhow};
use parking_lot::Mutex;
use prometheus::proto::{Bucket, Counter, Gauge, Histogram, LabelPair, Metric, MetricFamily, MetricType};
use prometheus::{TEXT_FORMAT, TextEncoder};
use tiny_http::{Header, Request, Response, Server};

use super::findings::Occasion;
use super::{ClusterStatus, Status};
use crate::cluster::{Latency, Method, Requests};

/// In seconds.
const BUCKETS: [f64; 14] =
    [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 10.0, 30.0];

/// Serves the latest status until castor ends. A scrape never touches a worker.
#[derive(Clone)]
pub struct Metrics {
    pub address: SocketAddr,
    latest: Arc<Mutex<Arc<Status>>>,
}

impl Metrics {
    /// The runs of a hunt take turns at one listener.
    pub fn serve(address: &str) -> Result<Self> {
        static SERVED: Mutex<BTreeMap<String, Metrics>> = Mutex::new(BTreeMap::new());
        let mut served = SERVED.lock();
        if !served.contains_key(address) {
            served.insert(address.to_owned(), Metrics::listen(address)?);
        }
        Ok(served[address].clone())
    }

    fn listen(address: &str) -> Result<Self> {
        let listener = TcpListener::bind(address).with_context(|| format!("cannot listen on {address}"))?;
        let metrics = Metrics { address: listener.local_addr()?, latest: Arc::default() };
        let (server, latest) =
            (Server::from_listener(listener, None).map_err(|error| anyhow!(error))?, metrics.latest.clone());
        std::thread::Builder::new().name("metrics".into()).spawn(move || {
            for request in server.incoming_requests() {
                let status = latest.lock().clone();
                if let Err(error) = answer(request, &status) {
                    log::debug!("cannot answer a scrape: {error:#}");
                }
            }
        })?;
        Ok(metrics)
    }

    pub fn publish(&self, status: Status) {
        *self.latest.lock() = Arc::new(status);
    }
}

fn answer(request: Request, status: &Status) -> Result<()> {
    if request.url().split('?').next() != Some("/metrics") {
        return Ok(request.respond(Response::from_string("see /metrics\n").with_status_code(404))?);
    }
    let kind = Header::from_bytes("Content-Type", TEXT_FORMAT).map_err(|()| anyhow!("a bad header"))?;
    let text = Response::from_data(render(status)?).with_header(kind).with_chunked_threshold(usize::MAX);
    Ok(request.respond(text)?)
}

fn render(status: &Status) -> Result<String> {
    let mut page = Page::default();
    status.clusters.iter().for_each(|cluster| page.add_cluster(cluster));
    page.add_run(status);
    page.add_findings(&status.findings);
    page.add_process();
    page.add_counters(status)?;
    Ok(TextEncoder::new().encode_to_string(&page.0.into_values().collect::<Vec<_>>())?)
}

#[derive(Default)]
struct Page(BTreeMap<String, MetricFamily>);

enum Sample<'a> {
    Count(u64),
    Level(f64),
    Times(&'a Latency),
}

use Sample::{Count, Level, Times};

impl Page {
    fn add_cluster(&mut self, status: &ClusterStatus) {
        let (side, mut by_method) = (status.side.to_string(), BTreeMap::<Method, Requests>::new());
        let mut by_host = BTreeMap::<SocketAddr, (u64, u64)>::new();
        for ((address, method), requests) in &status.traffic.0 {
            by_method.entry(*method).or_default().add(requests);
            let errors = by_host.entry(*address).or_default();
            *errors = (errors.0 + requests.timeouts, errors.1 + requests.refusals);
            let (host, method, times) = (address.to_string(), method.to_string(), &requests.latency);
            let with = |name| [("cluster", side.as_str()), ("host", &host), (name, &method)];
            self.add("gemini_cql_queries", "Requests to a node.", &with("query_type"), Count(times.count()));
            self.add("gemini_cql_query_time", "Seconds that a request took.", &with("query"), Times(times));
        }
        for (method, Requests { latency, timeouts, refusals }) in by_method {
            let method = method.to_string();
            let labels = [("system", side.as_str()), ("method", &method)];
            self.add("gemini_cql_requests", "Requests to a cluster.", &labels, Count(latency.count()));
            self.add(
                "gemini_cql_error_requests",
                "Requests that failed.",
                &labels,
                Count(timeouts + refusals),
            );
            let labels = [("cluster", side.as_str()), ("query_type", &method)];
            self.add("gemini_cql_query_timeouts", "Requests of unknown outcome.", &labels, Count(timeouts));
        }
        for (host, (timeouts, refusals)) in by_host {
            for (error, count) in [("timeout", timeouts), ("refused", refusals)] {
                let labels = [("cluster", side.as_str()), ("host", &host.to_string()), ("error", error)];
                self.add("gemini_cql_query_errors", "Requests to a node that failed.", &labels, Count(count));
            }
        }
        for (host, connections) in &status.connections {
            let labels = [("cluster", side.as_str()), ("host", &host.to_string())];
            self.add("gemini_cql_connections", "Open connections.", &labels, Level(connections.open as f64));
            self.add(
                "gemini_cql_connect_time",
                "Seconds to connect and log in.",
                &labels,
                Times(&connections.dial_time),
            );
            for (error, count) in
                [("timeout", connections.timed_out_dials), ("refused", connections.failed_dials)]
            {
                let labels = [labels[0], labels[1], ("error", error)];
                self.add(
                    "gemini_cql_connections_errors",
                    "Attempts to connect that failed.",
                    &labels,
                    Count(count),
                );
            }
        }
    }

    fn add_findings(&mut self, findings: &[Occasion]) {
        for (kind, is_read) in [("read", true), ("write", false)] {
            let count = findings.iter().filter(|finding| finding.is_read == is_read).count() as u64;
            self.add("gemini_execution_errors", "Findings.", &[("ty", kind)], Count(count));
        }
        let mut latest = BTreeMap::new();
        for Occasion { keyspace, table, is_read, cause, time } in findings {
            let kind = if *is_read { "select" } else { "mutation" };
            let labels =
                [("keyspace", keyspace.as_str()), ("table", table), ("stmt_type", kind), ("error", cause)];
            latest.insert(labels, time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs());
        }
        for (labels, seconds) in latest {
            let help = "When a finding last had this cause.";
            self.add("gemini_stmt_error_last_timestamp_seconds", help, &labels, Level(seconds as f64));
        }
    }

    /// The collector reads Linux's `/proc`.
    fn add_process(&mut self) {
        #[cfg(target_os = "linux")]
        {
            use prometheus::core::Collector;
            let collector =
                prometheus::process_collector::ProcessCollector::new(std::process::id() as i32, "gemini");
            self.0.extend(collector.collect().into_iter().map(|family| (family.name().to_owned(), family)));
        }
    }

    fn add_run(&mut self, status: &Status) {
        let counters = &status.counters;
        for (table, rows) in &counters.rows_by_table {
            self.add("gemini_validated_rows", "Rows that were compared.", &[("table", table)], Count(*rows));
        }
        for (job, loops, times) in [
            ("mutation", status.mutation_loops, &counters.mutation_time),
            ("validation", status.validation_loops, &counters.validation_time),
        ] {
            self.add("gemini_workers_current", "Loops at work.", &[("job", job)], Level(loops as f64));
            self.add(
                "gemini_execution_time",
                "Seconds that an operation took.",
                &[("task", job)],
                Times(times),
            );
        }
        if let Some((share, _)) = status.progress {
            let labels = [("stage", &*status.stage.to_string())];
            self.add("castor_progress_ratio", "The share of the stage that is done.", &labels, Level(share));
        }
        let swept = Count(counters.swept_partitions);
        self.add("castor_swept_partitions_total", "Partitions that the sweep read back.", &[], swept);
    }

    fn add_counters(&mut self, status: &Status) -> Result<()> {
        for (name, count) in serde_json::to_value(&status.counters)?.as_object().into_iter().flatten() {
            let (help, count) =
                (format!("The result's `{name}` so far."), count.as_u64().unwrap_or_default());
            self.add(&format!("castor_{name}_total"), &help, &[], Count(count));
        }
        Ok(())
    }

    fn add(&mut self, name: &str, help: &str, labels: &[(&str, &str)], sample: Sample) {
        let label = |&(name, value): &(&str, &str)| {
            let mut pair = LabelPair::default();
            pair.set_name(name.to_owned());
            pair.set_value(value.to_owned());
            pair
        };
        let mut metric = Metric::from_label(labels.iter().map(label).collect());
        let family = self.0.entry(name.to_owned()).or_default();
        family.set_name(name.to_owned());
        family.set_help(help.to_owned());
        family.set_field_type(sample.put_in(&mut metric));
        family.mut_metric().push(metric);
    }
}

impl Sample<'_> {
    fn put_in(self, metric: &mut Metric) -> MetricType {
        match self {
            Count(count) => {
                let mut counter = Counter::default();
                counter.set_value(count as f64);
                metric.set_counter(counter);
                MetricType::COUNTER
            }
            Level(level) => {
                let mut gauge = Gauge::default();
                gauge.set_value(level);
                metric.set_gauge(gauge);
                MetricType::GAUGE
            }
            Times(times) => {
                metric.set_histogram(histogram(times));
                MetricType::HISTOGRAM
            }
        }
    }
}

fn histogram(times: &Latency) -> Histogram {
    let bucket = |seconds| {
        let mut bucket = Bucket::default();
        bucket.set_upper_bound(seconds);
        bucket.set_cumulative_count(times.count_within(Duration::from_secs_f64(seconds)));
        bucket
    };
    let mut histogram = Histogram::default();
    histogram.set_sample_count(times.count());
    histogram.set_sample_sum(times.total().as_secs_f64());
    histogram.set_bucket(BUCKETS.map(bucket).into());
    histogram
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_cause_shows_the_time_of_its_last_finding() {
        let at = |seconds| Occasion {
            keyspace: "k".to_owned(),
            table: "t".to_owned(),
            is_read: true,
            cause: "a \"b\"".to_owned(),
            time: UNIX_EPOCH + Duration::from_secs(seconds),
        };
        let page = render(&Status { findings: vec![at(5), at(7)], ..Status::default() }).unwrap();
        let line = r#"gemini_stmt_error_last_timestamp_seconds{keyspace="k",table="t",stmt_type="select",error="a \"b\""} 7"#;
        assert!(
            page.lines().any(|own| own == line) && page.contains("gemini_execution_errors{ty=\"read\"} 2"),
            "{page}"
        );
    }
}
