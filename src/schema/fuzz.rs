//! Seeded damage to valid files. `make fuzz` sets `CASTOR_FUZZ_SECONDS`, which makes each test go on that long.

use std::time::{Duration, Instant};

use super::random::{self, tests::limits};
use super::tests::{OLD_GEMINI, OLD_RELEASES, PASTED, PLAIN, PROFILE};
use super::{Schema, ddl, yaml};
use crate::dice::Dice;
use crate::features::Level;
use crate::files::decode;

const QUICK_CASES: u64 = 4000;

#[rustfmt::skip]
const SPLINTERS: [&str; 52] = [
    "'", "\"", "$$", "/*", "--", ";", ",", "(", ")", "<", ">", "{", "}", "[", "]", ":", ".", "\n", "\0", "é", "\u{2028}",
    "&a ", "*a ", "!t ", "-", "1e-320", "99999999999999999999999", "null", "\"\"", "frozen<", " static", " counter",
    "‘", "’", "”", "\u{a0}", "\u{1b}[", "\u{1b}]", "\u{8}", "\u{1e}", "\ncqlsh:k> ", "\n... ", "\n```\n", "\n---+---\n", "\n1 ",
    "</p>", "<br>", "&#10;", "&lt;", "//", " AND ", "=",
];

/// The numbers of the cases to run: a few, or as many as there is time for.
fn cases(quick: u64) -> impl Iterator<Item = u64> {
    let seconds = std::env::var("CASTOR_FUZZ_SECONDS").map_or(0, |seconds| seconds.parse().unwrap());
    let end = Instant::now() + Duration::from_secs(seconds);
    (0..).take_while(move |&case| case < quick || Instant::now() < end)
}

pub fn mutants(samples: &[String]) -> impl Iterator<Item = String> {
    cases(QUICK_CASES).map(|case| {
        let mut dice = Dice::new(&[case]);
        let sample = &samples[dice.below(samples.len())];
        let words = sample.split_inclusive(|c: char| !c.is_alphanumeric() && c != '_');
        let mut pieces: Vec<_> = words.map(|word| word.as_bytes().to_vec()).collect();
        (0..dice.between(1, 3)).for_each(|_| damage(&mut pieces, &mut dice));
        decode(&pieces.concat()).text
    })
}

fn damage(pieces: &mut [Vec<u8>], dice: &mut Dice) {
    let (at, other) = (dice.below(pieces.len()), dice.below(pieces.len()));
    match dice.below(8) {
        0 => pieces[at].clear(),
        1 => pieces.swap(at, other),
        2 => pieces[at] = pieces[other].clone(),
        3 => pieces[at] = dice.pick(&SPLINTERS).into(),
        4 => pieces[at].extend(dice.pick(&SPLINTERS).as_bytes()),
        5 => pieces[at].push(dice.bits() as u8),
        6 => {
            pieces[at] = pieces[at..]
                .iter()
                .take(dice.between(1, 9))
                .flatten()
                .copied()
                .collect::<Vec<_>>()
                .repeat(dice.between(2, 70))
        }
        _ => pieces[at..].iter_mut().take(dice.below(40)).for_each(Vec::clear),
    }
}

pub fn as_cql(schema: &Schema) -> String {
    ddl::create_all("ks", &schema.tables).join(";\n")
}

/// What is accepted must also come back from the CQL that castor would send.
fn check(samples: &[String]) {
    let (mut accepted, mut refused) = (0, 0);
    for text in mutants(samples) {
        let Ok(schema) = Schema::parse(&text) else {
            refused += 1;
            continue;
        };
        accepted += 1;
        yaml::write(&schema).unwrap_or_else(|error| panic!("{error:#} in:\n{text}"));
        let again = Schema::parse(&as_cql(&schema)).unwrap_or_else(|error| panic!("{error:#} in:\n{text}"));
        let size =
            |schema: &Schema| schema.tables.iter().map(|table| table.columns.len()).collect::<Vec<_>>();
        assert_eq!(size(&again), size(&schema), "{text}");
    }
    println!("{accepted} accepted, {refused} refused");
    assert!(accepted > 0 && refused > 0);
}

fn drawn() -> impl Iterator<Item = Schema> {
    (0..4).map(|seed| {
        random::draw(seed, &limits(), Level::All.features(), crate::generate::Profile::LATEST.schema)
    })
}

#[test]
fn damaged_cql_is_read_or_refused() {
    let kept = [
        include_str!("../../schemas/library.cql"),
        include_str!("../../tests/data/scylla-describe.cql"),
        OLD_RELEASES,
    ];
    check(
        &drawn()
            .map(|schema| as_cql(&schema))
            .chain(kept.repeat(2).into_iter().map(str::to_owned))
            .collect::<Vec<_>>(),
    );
}

#[test]
fn damaged_yaml_is_read_or_refused() {
    let kept = [include_str!("../../schemas/every-type.yaml"), include_str!("../../schemas/indexes.yaml")];
    check(
        &drawn()
            .map(|schema| yaml::write(&schema).unwrap())
            .chain(kept.map(str::to_owned))
            .collect::<Vec<_>>(),
    );
}

#[test]
fn damaged_json_is_read_or_refused() {
    check(&[include_str!("../../tests/data/gemini.json"), OLD_GEMINI].map(str::to_owned));
}

#[test]
fn damaged_pastes_are_read_or_refused() {
    check(&PASTED.map(str::to_owned));
}

#[test]
fn damaged_profiles_are_read_or_refused() {
    check(&[PROFILE.to_owned()]);
}

/// As a terminal, a page or a mail may show the lines of some statements.
fn pasted(cql: &str, dice: &mut Dice) -> String {
    let mut lines: Vec<_> = cql.replace(", ", ",\n    ").lines().map(str::to_owned).collect();
    let mut each = |dice: &mut Dice, change: &dyn Fn(usize, &str) -> String| {
        if dice.one_in(3) {
            lines = lines.iter().enumerate().map(|(at, line)| change(at, line)).collect();
        }
    };
    let (first, gap) = (dice.pick(&[1, 7, 98]), dice.pick(&[" ", "\t", ": ", ". ", " | ", "\n"]));
    each(dice, &|_, line| {
        if line.contains(" CHECK ") {
            return line.to_owned();
        }
        line.replace("{'", "{‘")
            .replace("':", "’:")
            .replace("    '", "    ‘")
            .replace("'}", "’}")
            .replace(": '", ": ‘")
            .replace("',", "’,")
    });
    each(dice, &|_, line| {
        format!("{} {line}", if line.starts_with(' ') { "   ..." } else { "me@cqlsh:ks>" })
    });
    each(dice, &|at, line| format!("{:2}{gap}{line}", first + at));
    each(dice, &|_, line| line.replace("  ", "\u{a0} "));
    each(dice, &|_, line| format!("\u{1b}[0;1;32m{line}\u{1b}[0m"));
    each(dice, &|_, line| {
        format!("<span class=\"line\">{}</span>", html_escape::encode_quoted_attribute(line))
    });
    let (before, after) = dice.pick(&[
        ("", ""),
        ("Here's mine:\n```cql\n", "\n```\nThat's all."),
        ("Use HELP for help.\n", "\ncqlsh> "),
    ]);
    format!("{before}{}{after}", lines.join("\n"))
}

#[test]
fn pasted_schemas_stay_the_same() {
    let mut count = 0;
    for seed in cases(150) {
        let drawn =
            random::draw(seed, &limits(), Level::All.features(), crate::generate::Profile::LATEST.schema);
        let cql = if seed == 0 { PLAIN.to_owned() } else { as_cql(&drawn) + ";" };
        let text = pasted(&cql, &mut Dice::new(&[seed]));
        let read = Schema::parse(&text).unwrap_or_else(|error| panic!("{error:#} in:\n{text}"));
        assert_eq!(read.tables, Schema::parse(&cql).unwrap().tables, "{text}");
        count += 1;
    }
    println!("{count} accepted, 0 refused");
}
