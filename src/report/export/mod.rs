//! A finding as a failing test in a server project's own form, or as a short program.

mod case;
mod cqlpy;
mod cqltester;
mod dtest;
mod java;
mod lines;
mod program;
mod python;

use anyhow::Result;

use crate::check::Finding;
use case::Case;

#[derive(Clone, Copy, Debug, PartialEq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "lowercase")]
pub enum Form {
    Cqltester,
    Dtest,
    Cqlpy,
    Python,
}

/// The error says what the form cannot express.
pub fn export(finding: &Finding, is_shrunk: bool, form: Form) -> Result<String> {
    let case = Case::of(finding, is_shrunk)?;
    let lines = match form {
        Form::Cqltester => cqltester::write(&case),
        Form::Dtest => dtest::write(&case),
        Form::Cqlpy => cqlpy::write(&case),
        Form::Python => program::write(&case),
    };
    Ok(lines?.join("\n") + "\n")
}

#[cfg(test)]
mod tests {
    use strum::VariantArray;

    use super::*;
    use crate::cql::fixture::*;
    use crate::cql::{Query, Value, Write};
    use crate::dialect::{Action, NodeId};
    use crate::history::{Event, Script};

    fn with_script(script: Script) -> Finding {
        let sample =
            Finding::parse(include_str!("../../../tests/data/real-bugs/CASSANDRA-20295.json")).unwrap();
        let mut finding = Finding { script, shows_as_text: true, ..sample };
        finding.mismatch.expected = Default::default();
        finding.mismatch.expected.push_cell(Some(&Value::int(7)));
        finding.mismatch.expected.end_row();
        finding
    }

    fn script(events: Vec<Event>) -> Script {
        let write = Event::Write(Write::single(insert(1, 1, vec![(V, int(7))])));
        Script::new(table(), [vec![write], events].concat(), Some(Query::new([V], partition())))
    }

    #[test]
    fn a_name_stays_text_in_every_form() {
        let mut finding = with_script(script(vec![Event::Flush]));
        finding.script.table.columns[V.0].name = "a\"%s{x}\\u000a\n*/é".to_owned();
        finding.servers[0].version = "Cassandra \\u000a*/\nx\"\"\"".to_owned();
        for &form in Form::VARIANTS {
            let text = export(&finding, true, form).unwrap();
            let wanted = match form {
                Form::Cqltester | Form::Dtest => r#"\"a\"\"%%s{x}\\u000a\n*/\u00e9\""#,
                Form::Cqlpy | Form::Python => r#"\"a\"\"%s{{x}}\\u000a\n*/é\""#,
            };
            assert!(text.contains(wanted) && !text.contains("\nx") && !text.contains(" \\u000a"), "{text}");
        }
    }

    #[test]
    fn a_unit_test_counts_rows_that_come_in_any_order() {
        let mut script = script(Vec::new());
        script.query = Some(Query::new([V], Vec::new()));
        let mut finding = with_script(script);
        finding.mismatch.expected.push_cell(Some(&Value::int(7)));
        finding.mismatch.expected.end_row();
        let text = export(&finding, true, Form::Cqltester).unwrap();
        assert!(text.contains("row(7), row(7));") && text.contains("%s\"), 2);"), "{text}");
    }

    #[test]
    fn a_form_that_lacks_a_step_names_one_that_has_it() {
        let mut finding = with_script(script(
            [Action::Kill, Action::Start].map(|own| Event::Action(own(NodeId(1)))).into(),
        ));
        let error = export(&finding, true, Form::Cqltester).unwrap_err().to_string();
        assert!(error.contains("kill node 1") && error.contains("--as dtest"), "{error}");
        assert!(export(&finding, true, Form::Dtest).unwrap().contains(".startup();"));
        finding.script.query.as_mut().unwrap().json = true;
        assert!(
            export(&finding, true, Form::Dtest).unwrap_err().to_string().contains("more than one spelling")
        );
    }
}
