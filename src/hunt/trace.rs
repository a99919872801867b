//! What stays the same in a server's errors from one occurrence of a bug to the next.

use crate::cql::{Native, Refusal, code};

const FRAMES: usize = 3;
const WORDS: usize = 9;
const SERVER_PACKAGE: &str = "org.apache.cassandra.";

/// The innermost exception of a Java stack trace and the server's first frames in it, with no line numbers.
pub fn signature(lines: &[String]) -> Option<String> {
    let is_frame = |line: &String| line.trim_start().starts_with("at ");
    let opens_frames = |at: &usize| !is_frame(&lines[*at]) && lines.get(at + 1).is_some_and(is_frame);
    let start = (0..lines.len()).rfind(opens_frames)?;
    let is_class =
        |word: &&str| word.contains('.') && ["Exception", "Error"].iter().any(|end| word.ends_with(end));
    // A message can run over several lines.
    let class = lines[..=start].iter().rev().find_map(|line| line.split([' ', ':']).find(is_class));
    let frames = lines[start + 1..].iter().take_while(|line| is_frame(line));
    let frames: Vec<_> = frames.filter_map(|line| method(line)).take(FRAMES).collect();
    let class = class.and_then(|class| class.rsplit('.').next()).unwrap_or("an error");
    (!frames.is_empty()).then(|| format!("{class} at {}", frames.join(", ")))
}

fn method(frame: &str) -> Option<String> {
    let (name, _) = frame.trim_start().strip_prefix("at ")?.strip_prefix(SERVER_PACKAGE)?.split_once('(')?;
    let mut parts = name.rsplit('.');
    let (method, class) = (parts.next()?, parts.next()?);
    // The compiler numbers lambdas and anonymous classes.
    Some(format!("{class}.{method}").replace(|c: char| c.is_ascii_digit(), ""))
}

/// An error's first words, without the names, types and values in it. `None` if they are too general to identify a bug.
pub fn wording(refusal: &Refusal) -> Option<String> {
    if [code::READ_FAILURE, code::WRITE_FAILURE].contains(&refusal.code) {
        return None;
    }
    let is_plain = |word: &&str| {
        word.bytes().all(|byte| byte.is_ascii_alphabetic() || b".:,".contains(&byte))
            && word.parse::<Native>().is_err()
    };
    let words: Vec<_> = refusal.message.split_whitespace().filter(is_plain).take(WORDS).collect();
    // An exception's name alone identifies nothing.
    (words.len() > 2).then(|| words.join(" "))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_signature_is_of_the_root_cause_and_has_no_numbers() {
        let trace = |line: u32| {
            let text = format!(
                "ERROR 2026-01-01 [ReadStage-{line}] Exception in thread\n\
                 java.lang.RuntimeException: wrapped\n\
                 \tat org.apache.cassandra.service.StorageProxy$Runnable.run(StorageProxy.java:1)\n\
                 Caused by: java.lang.IllegalStateException: key {line}\n\
                 and more of it\n\
                 \tat java.base/java.util.Objects.check(Objects.java:7)\n\
                 \tat org.apache.cassandra.db.rows.Rows${line}.merge(Rows.java:{line})\n\
                 \tat org.apache.cassandra.db.Read.lambda$run${line}(Read.java:3)\n\
                 \t... 5 common frames omitted"
            );
            signature(&text.lines().map(str::to_owned).collect::<Vec<_>>())
        };
        assert_eq!(trace(1).unwrap(), "IllegalStateException at Rows$.merge, Read.lambda$run$");
        assert_eq!(trace(1), trace(22));
        assert_eq!([signature(&[]), signature(&["ERROR no trace".to_owned()])], [None, None]);
    }

    #[test]
    fn wording_leaves_out_what_a_schema_decides() {
        let of = |code, message: &str| wording(&Refusal { code, message: message.to_owned() });
        let [list, set] = ["ck0 of type list<int>", "ck1 of type text"]
            .map(|rest| of(code::INVALID, &format!("Cannot index column {rest}")));
        assert!(list.is_some() && list == set);
        assert_eq!(of(code::SERVER_ERROR, "java.lang.NullPointerException"), None);
        assert_eq!(of(code::READ_FAILURE, "Operation failed - received 0 responses and 1 failures"), None);
    }
}
