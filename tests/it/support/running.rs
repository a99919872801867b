//! A run in the background, for tests that act while it lasts.

use std::fs::File;
use std::path::PathBuf;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use super::{Castor, Ran};

const PATIENCE: Duration = Duration::from_secs(300);

/// It ends with the test.
pub struct Background {
    child: Child,
    log: PathBuf,
}

#[track_caller]
pub fn wait_until(mut has_happened: impl FnMut() -> bool) {
    let began = Instant::now();
    while !has_happened() {
        assert!(began.elapsed() < PATIENCE, "it did not happen");
        std::thread::sleep(Duration::from_millis(50));
    }
}

impl Background {
    pub fn start(castor: &Castor, mut command: Command) -> Self {
        let log = castor.path("background.log");
        let file = File::create(&log).unwrap();
        let child = command.stderr(file.try_clone().unwrap()).stdout(file).spawn().unwrap();
        Background { child, log }
    }

    fn output(&self) -> String {
        let all = std::fs::read_to_string(&self.log).unwrap();
        all.lines().filter(|line| !line.starts_with("{\"L\":\"DEBUG\"")).collect::<Vec<_>>().join("\n")
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    #[track_caller]
    pub fn runs_until(&mut self, mut has_happened: impl FnMut() -> bool) {
        wait_until(|| has_happened() || self.has_ended());
        assert!(has_happened(), "{}", self.output());
    }

    #[track_caller]
    pub fn runs_until_it_says(&mut self, text: &str) {
        let log = self.log.clone();
        self.runs_until(|| std::fs::read_to_string(&log).unwrap().contains(text));
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -s {name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    /// Stops it while each thread is in a system call. One that is stopped on its way into `send`, past
    /// its last look at the clock, sends when it goes on, and no program can help that.
    pub fn pause(&self) {
        let of_threads = |file: &str| -> Vec<String> {
            let threads = std::fs::read_dir(format!("/proc/{}/task", self.child.id())).unwrap();
            threads
                .flatten()
                .filter_map(|thread| std::fs::read_to_string(thread.path().join(file)).ok())
                .collect()
        };
        wait_until(|| {
            self.signal("CONT");
            self.signal("STOP");
            wait_until(|| of_threads("stat").iter().all(|stat| stat.contains(") T ")));
            of_threads("syscall").iter().all(|call| !call.starts_with("-1"))
        });
    }

    pub fn wait(mut self) -> Ran {
        Ran { status: self.child.wait().unwrap().code(), output: self.output() }
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
