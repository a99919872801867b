//! A server's process, under the script that kills it when castor ends, however castor ends.

use std::ffi::OsString;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{ChildStdin, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use parking_lot::Mutex;

use super::site::Site;

const SIGNAL_LIMIT: Duration = Duration::from_secs(30);
const KILLED: &str = "signal 9";

pub struct Process {
    pub log: PathBuf,
    /// The script's input, and its answers.
    script: Mutex<Option<(ChildStdin, Receiver<()>)>>,
    /// How it ended, once it has.
    exit: Arc<OnceLock<String>>,
    was_killed: AtomicBool,
    is_excused: AtomicBool,
}

impl Process {
    /// `script` is one of the site's scripts, and its arguments.
    pub fn spawn(
        site: &Site,
        script: &[OsString],
        environment: &[(&str, OsString)],
        log: PathBuf,
    ) -> Result<Self> {
        let mut child = Command::new("bash")
            .arg(site.folder.join("supervise"))
            .arg(&log)
            .arg("bash")
            .args(script)
            .envs(environment.iter().cloned())
            // Ctrl-C is for castor, which still needs the node to finish its requests.
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(site.lifeline()?)
            .spawn()
            .context("cannot run bash")?;
        let (input, output) = child.stdin.take().zip(child.stdout.take()).context("bash has no pipes")?;
        let ((sender, answers), exit) = (mpsc::channel(), Arc::new(OnceLock::new()));
        let own_exit = exit.clone();
        std::thread::spawn(move || {
            for line in BufReader::new(output).lines().map_while(Result::ok) {
                match line.strip_prefix("exited ") {
                    Some(status) => _ = own_exit.set(describe(status)),
                    None => _ = sender.send(()),
                }
            }
            own_exit.get_or_init(|| "its script has ended".to_owned());
            _ = child.wait();
        });
        Ok(Process {
            log,
            script: Mutex::new(Some((input, answers))),
            exit,
            was_killed: false.into(),
            is_excused: false.into(),
        })
    }

    /// `name` is as `kill -s` takes it.
    pub fn signal(&self, name: &str) -> Result<()> {
        let mut script = self.script.lock();
        let (input, answers) = script.as_mut().context("the node has been killed")?;
        writeln!(input, "{name}").context("the node has exited")?;
        answers.recv_timeout(SIGNAL_LIMIT).context("the node has exited")
    }

    /// Returns when the process is gone.
    pub fn kill(&self) {
        if self.exit().is_none() {
            self.was_killed.store(true, SeqCst);
        }
        *self.script.lock() = None;
        let began = Instant::now();
        while self.exit().is_none() && began.elapsed() < SIGNAL_LIMIT {
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    pub fn exit(&self) -> Option<&str> {
        self.exit.get().map(String::as_str)
    }

    /// For one whose disk castor has broken.
    pub fn excuse(&self) {
        self.is_excused.store(true, SeqCst);
    }

    pub fn is_excused(&self) -> bool {
        self.is_excused.load(SeqCst)
    }

    /// How it ended, unless that was castor's doing.
    pub fn own_exit(&self) -> Option<&str> {
        self.exit().filter(|exit| !self.is_excused() && (*exit != KILLED || !self.was_killed.load(SeqCst)))
    }
}

/// A shell adds 128 to the number of a signal.
fn describe(status: &str) -> String {
    match status.parse::<u8>() {
        Ok(status @ 129..) => format!("signal {}", status - 128),
        _ => format!("status {status}"),
    }
}
