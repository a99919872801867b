//! Seeded damage to valid files. `CASTOR_FUZZ_CASES` sets the length of the run.

use super::input::decode;
use super::random::{self, tests::limits};
use super::{Schema, ddl, yaml};
use crate::dice::Dice;
use crate::features::Level;

const QUICK_CASES: u64 = 4000;

#[rustfmt::skip]
const SPLINTERS: [&str; 32] = [
    "'", "\"", "$$", "/*", "--", ";", ",", "(", ")", "<", ">", "{", "}", "[", "]", ":", ".", "\n", "\0", "é", "\u{2028}",
    "&a ", "*a ", "!t ", "-", "1e-320", "99999999999999999999999", "null", "\"\"", "frozen<", " static", " counter",
];

pub fn mutants(samples: &[String]) -> impl Iterator<Item = String> {
    let cases = std::env::var("CASTOR_FUZZ_CASES").map_or(QUICK_CASES, |cases| cases.parse().unwrap());
    (0..cases).map(|case| {
        let mut dice = Dice::new(&[case]);
        let sample = &samples[dice.below(samples.len())];
        let words = sample.split_inclusive(|c: char| !c.is_alphanumeric() && c != '_');
        let mut pieces: Vec<_> = words.map(|word| word.as_bytes().to_vec()).collect();
        (0..dice.between(1, 3)).for_each(|_| damage(&mut pieces, &mut dice));
        decode(&pieces.concat())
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
    let kept =
        [include_str!("../../schemas/library.cql"), include_str!("../../tests/data/scylla-describe.cql")];
    check(
        &drawn()
            .map(|schema| as_cql(&schema))
            .chain(kept.repeat(3).into_iter().map(str::to_owned))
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
    check(&[include_str!("../../tests/data/gemini.json").to_owned()]);
}
