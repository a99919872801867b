//! `--tracing-outdir`: sends each failing query again with tracing on, from a thread of its own.

use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::{Result, anyhow};
use futures_util::future::try_join_all;
use tokio::sync::{mpsc, oneshot};

use crate::check::Finding;
use crate::cluster::{Endpoint, Request, Session};
use crate::report::TraceSink;

/// How long the end of a run waits for the traces that are left.
const PATIENCE: Duration = Duration::from_secs(20);

struct Wanted {
    name: String,

    finding: Finding,
}

pub struct Tracer {
    orders: mpsc::UnboundedSender<Wanted>,
    /// Dropped when the run is over.
    running: oneshot::Sender<()>,
    thread: JoinHandle<()>,
}

impl Tracer {
    pub fn start(endpoints: Vec<Endpoint>, sink: TraceSink) -> Result<Self> {
        let ((orders, inbox), (running, over)) = (mpsc::unbounded_channel(), oneshot::channel());
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let thread = std::thread::Builder::new().name("tracer".into()).spawn(move || {
            let late = async {
                let _ = over.await;
                tokio::time::sleep(PATIENCE).await;
                Err(anyhow!("the run is over"))
            };
            let work = async {
                tokio::select! { done = serve(&endpoints, sink, inbox) => done, late = late => late }
            };
            if let Err(error) = tokio::task::LocalSet::new().block_on(&runtime, work) {
                log::warn!("some traces are not saved: {error:#}");
            }
        })?;
        Ok(Tracer { orders, running, thread })
    }

    /// A write is never sent again, since that would change the evidence.
    pub fn trace(&self, name: String, finding: &Finding) {
        if finding.script.query.is_some() {
            let _ = self.orders.send(Wanted { name, finding: finding.clone() });
        }
    }

    pub fn finish(self) {
        drop((self.orders, self.running));
        let _ = self.thread.join();
    }
}

async fn serve(
    endpoints: &[Endpoint],
    mut sink: TraceSink,
    mut inbox: mpsc::UnboundedReceiver<Wanted>,
) -> Result<()> {
    let sessions = try_join_all(endpoints.iter().map(Session::connect)).await?;
    while let Some(Wanted { name, finding: Finding { keyspace, script, .. } }) = inbox.recv().await {
        let Some(query) = &script.query else { continue };
        let mut traces = Vec::new();
        for session in &sessions {
            traces.push((
                session.endpoint.side,
                session.trace(Request::read(&keyspace, &script.final_table(), query)).await,
            ));
        }
        sink.save(&name, &script.subject(&keyspace), &traces)?;
    }
    Ok(())
}
