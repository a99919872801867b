//! The user's command that flushes a cluster. Its text may hold a password, so nothing repeats it.

use std::io::IsTerminal;
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};

const POLL: Duration = Duration::from_millis(5);

/// Runs the command, and kills its process group when standard input closes, as it does however castor ends.
const GUARD: &str = r#"
exec 3<&0
{ read -r line <&3; kill -s KILL 0; } &
sh -c "$1" </dev/null 3<&-
status=$?
kill $!
exit $status
"#;

/// Has no `Debug`, so that it cannot end up in a log.
#[derive(Clone)]
pub struct FlushCommand {
    /// For a shell. It finds the keyspace in `$CASTOR_KEYSPACE`.
    pub text: String,
    pub limit: Duration,
    pub is_stopped: Arc<dyn Fn() -> bool + Send + Sync>,
}

impl FlushCommand {
    /// Blocks until the command has ended or has been killed.
    pub(super) fn run(&self, keyspace: &str) -> Result<()> {
        // A shell or a tool that fails often quotes its arguments, so only a person's terminal gets that.
        let is_watched = std::io::stderr().is_terminal();
        let mut guard = Command::new("sh")
            .args(["-c", GUARD, "sh", &self.text])
            .env("CASTOR_KEYSPACE", keyspace)
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(if is_watched { Stdio::inherit() } else { Stdio::null() })
            .spawn()
            .context("cannot run --flush-command")?;
        let began = Instant::now();
        while began.elapsed() < self.limit && !(self.is_stopped)() {
            match guard.try_wait().context("cannot wait for --flush-command")? {
                Some(status) if status.success() => return Ok(()),
                Some(status) => bail!(failure(status, is_watched)),
                None => std::thread::sleep(POLL),
            }
        }
        // This closes its input first.
        guard.wait().context("cannot wait for --flush-command")?;
        if (self.is_stopped)() {
            bail!("--flush-command was stopped by a signal");
        }
        let limit = humantime::format_duration(self.limit);
        bail!("--flush-command did not end within {limit}, and was killed; --flush-timeout gives it longer")
    }
}

fn failure(status: ExitStatus, is_watched: bool) -> String {
    let meaning = match status.code() {
        Some(126) => ", a program cannot be run",
        Some(127) => ", a program was not found",
        _ => "",
    };
    let advice = if is_watched {
        ""
    } else {
        "; its output may repeat a password, so to see it add `2>>FILE` to the command"
    };
    format!("--flush-command failed ({status}{meaning}){advice}")
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;

    fn run(
        text: &str,
        limit: Duration,
        is_stopped: impl Fn() -> bool + Send + Sync + 'static,
    ) -> Result<(), String> {
        let command = FlushCommand { text: text.to_owned(), limit, is_stopped: Arc::new(is_stopped) };
        command.run("ks").map_err(|error| format!("{error:#}"))
    }

    #[test]
    fn a_failure_repeats_nothing_of_the_command() {
        assert_eq!(run("test $CASTOR_KEYSPACE = ks", Duration::MAX, || false), Ok(()));
        let error = run("set -x; no-such-program-hunter2 -pw hunter2", Duration::MAX, || false).unwrap_err();
        assert!(error.contains("a program was not found") && !error.contains("hunter2"), "{error}");
    }

    #[test]
    fn a_command_that_does_not_end_is_killed_with_its_children() {
        let late = run("sleep 1000", Duration::from_millis(50), || false).unwrap_err();
        assert!(late.contains("did not end within 50ms"), "{late}");
        let folder = tempfile::tempdir().unwrap();
        let [pipe, begun] = ["pipe", "begun"].map(|name| folder.path().join(name));
        assert!(Command::new("mkfifo").arg(&pipe).status().unwrap().success());
        let text = format!(
            "exec >'{}'; trap '' TERM; sleep 1000 & touch '{}'; wait",
            pipe.display(),
            begun.display()
        );
        let stopped = std::thread::spawn(move || run(&text, Duration::MAX, move || begun.exists()));
        // The pipe ends only when every process that holds it has.
        std::fs::File::open(pipe).unwrap().read_to_end(&mut Vec::new()).unwrap();
        assert!(stopped.join().unwrap().unwrap_err().contains("stopped by a signal"));
    }
}
