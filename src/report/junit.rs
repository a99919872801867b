//! `--junit`: a command's outcome in the XML that CI servers show.

use std::path::Path;

use anyhow::Result;
use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

use super::output::{OutputFile, OutputFiles};
use crate::check::Standing;

#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    Passed,
    Failed,
    /// The job could not be done.
    Error,
    /// It is shown, and does not count.
    Listed,
}

pub struct Case {
    pub name: String,
    pub mark: Mark,
    pub message: String,
    pub details: String,
}

pub struct JunitFile {
    file: OutputFile,
    suite: &'static str,
}

impl Mark {
    pub fn of_finding(standing: Option<Standing>) -> Mark {
        match standing {
            None | Some(Standing::New) => Mark::Failed,
            Some(Standing::Untried) => Mark::Error,
            Some(Standing::Old | Standing::Unsettled) => Mark::Listed,
        }
    }
}

impl Case {
    /// It fails with the reason why the command could not do its job, if there is one.
    pub fn of_job(trouble: Option<String>, details: String) -> Case {
        let mark = if trouble.is_some() { Mark::Error } else { Mark::Passed };
        Case { name: "castor does its job".to_owned(), mark, message: trouble.unwrap_or_default(), details }
    }
}

impl JunitFile {
    /// Until it is written again, it says that castor has not finished.
    pub fn open(files: &mut OutputFiles, path: &Path, suite: &'static str) -> Result<Self> {
        let mut junit = JunitFile { file: files.open("--junit", path)?, suite };
        if junit.file.is_plain_file() {
            junit.write(&[Case::of_job(
                Some("castor did not finish; see its output".to_owned()),
                String::new(),
            )])?;
        }
        Ok(junit)
    }

    pub fn write(&mut self, cases: &[Case]) -> Result<()> {
        self.file.replace(xml(self.suite, cases)?.as_bytes())
    }
}

fn xml(name: &str, cases: &[Case]) -> Result<String> {
    // XML has no way to spell these two.
    let text = |own: &str| own.replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    let mut suite = TestSuite::new(name);
    for (at, case) in cases.iter().enumerate() {
        let mut status = match case.mark {
            Mark::Passed => TestCaseStatus::success(),
            Mark::Failed => TestCaseStatus::non_success(NonSuccessKind::Failure),
            Mark::Error => TestCaseStatus::non_success(NonSuccessKind::Error),
            Mark::Listed => TestCaseStatus::skipped(),
        };
        status.set_message(text(&case.message)).set_description(text(&case.details));
        // CI servers show only one of two cases with the same name.
        let number = match cases[..at].iter().filter(|earlier| earlier.name == case.name).count() {
            0 => String::new(),
            earlier => format!(" ({})", earlier + 1),
        };
        let mut entry = TestCase::new(text(&case.name) + &number, status);
        entry.set_classname(name);
        if case.mark == Mark::Passed && !case.details.is_empty() {
            entry.set_system_out(text(&case.details));
        }
        suite.add_test_case(entry);
    }
    Ok(Report::new("castor").add_test_suite(suite).to_string()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_servers_text_stays_text_and_each_mark_is_counted() {
        let text = || "</failure>]]>&\"\0\u{ffff}".to_owned();
        let case = |mark| Case { name: text(), mark, message: text(), details: text() };
        let xml =
            xml("castor.run", &[Mark::Passed, Mark::Failed, Mark::Error, Mark::Listed].map(case)).unwrap();
        assert_eq!(xml.matches("</failure>").count(), 1, "{xml}");
        assert!(!xml.contains(['\0', '\u{ffff}']) && xml.contains(" (4)\""), "{xml}");
        assert!(
            ["tests=\"4\"", "failures=\"1\"", "errors=\"1\"", "<skipped"].iter().all(|own| xml.contains(own)),
            "{xml}"
        );
    }
}
