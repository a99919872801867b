use proptest::prelude::*;
use strum::VariantArray;

use super::*;
use crate::cql::Native::*;
use crate::cql::fixture::{self, seeded};
use crate::cql::{Aggregate, Literal, Math, Spelling};
use crate::model::expression::evaluate;

type Typed = (Type, Option<Value>);

fn typed(native: Native, bytes: &[u8]) -> Typed {
    (Type::Native(native), Some(Value::new(bytes)))
}

fn int(number: i32) -> Typed {
    typed(Int, &number.to_be_bytes())
}

fn double(number: f64) -> Typed {
    typed(Double, &number.to_be_bytes())
}

fn timestamp(millis: i64) -> Typed {
    typed(Timestamp, &millis.to_be_bytes())
}

fn decimal(digits: i32, scale: i32) -> Typed {
    let mut bytes = Vec::new();
    wire::put_decimal(&mut bytes, &digits.into(), scale);
    typed(Decimal, &bytes)
}

fn duration(fields: [i64; 3]) -> Typed {
    let mut bytes = Vec::new();
    wire::put_duration(&mut bytes, fields);
    typed(Duration, &bytes)
}

fn collection(column: crate::cql::ColumnId, numbers: &[i32]) -> Typed {
    (fixture::table()[column].ty.clone(), Some(fixture::ints(column, numbers)))
}

fn shown(function: Function, arguments: &[Typed]) -> String {
    let (types, arguments): (Vec<_>, Vec<_>) = arguments.iter().cloned().unzip();
    match (Call { function: &function, types: &types, arguments: &arguments }).outcome() {
        Ok(value) => Literal(&function.result_type(&types).unwrap(), value.as_deref()).to_string(),
        Err(Undefined) => "undefined".to_owned(),
    }
}

#[test]
fn arithmetic_widens_wraps_and_rounds_towards_zero() {
    use Arithmetic::*;
    let of = |operator, a, b| shown(Function::Arithmetic(operator), &[a, b]);
    assert_eq!(of(Add, int(i32::MAX), typed(Tinyint, &[1])), i32::MIN.to_string());
    assert_eq!([Divide, Remainder].map(|operator| of(operator, int(-7), int(2))), ["-3", "-1"]);
    assert_eq!([of(Divide, int(1), int(0)), of(Divide, double(1.0), int(0))], ["undefined", "Infinity"]);
    assert_eq!([Add, Multiply].map(|operator| of(operator, decimal(15, 1), int(2))), ["3.5", "3.0"]);
    assert_eq!(of(Add, typed(Text, b"a"), typed(Ascii, b"b")), "'ab'");
    assert_eq!([of(Add, int(1), (Type::INT, None)), of(Add, int(1), typed(Int, &[]))], ["null", "undefined"]);
}

#[test]
fn a_cast_wraps_an_integer_and_has_no_value_for_a_float_out_of_range() {
    let to = |native, argument| shown(Function::Cast(native), &[argument]);
    assert_eq!(
        [int(300), double(-3.9), double(300.0)].map(|own| to(Tinyint, own)),
        ["44", "-3", "undefined"]
    );
    assert_eq!(to(Varint, decimal(1, -20)), "100000000000000000000");
    assert_eq!([to(Text, int(-5)), to(Date, timestamp(-1))], ["'-5'", "'1969-12-31'"]);
}

#[test]
fn a_half_is_rounded_away_from_zero() {
    let round = |argument| shown(Function::Math(Math::Round), &[argument]);
    assert_eq!(
        [double(-2.5), double(-0.2), decimal(-25, 1), decimal(24, 1)].map(round),
        ["-3.0", "0.0", "-3", "2"]
    );
    assert_eq!(shown(Function::Math(Math::Log10), &[int(1000)]), "3");
    assert_eq!(shown(Function::Math(Math::Exp), &[decimal(1, -9)]), "undefined");
}

#[test]
fn times_move_by_the_calendar() {
    const DAY: i64 = 86_400_000;
    let later = shown(Function::Arithmetic(Arithmetic::Add), &[timestamp(30 * DAY), duration([1, 1, 0])]);
    assert_eq!(later, (59 * DAY).to_string());
    let floor =
        |start| shown(Function::Floor, &[timestamp(25), duration([0, 0, 10_000_000]), timestamp(start)]);
    assert_eq!([-3, 26].map(floor), ["17", "undefined"]);
    assert_eq!(shown(Function::MinTimeuuid, &[timestamp(0)]), "13814000-1dd2-11b2-8080-808080808080");
    assert_eq!(shown(Function::MaxTimeuuid, &[timestamp(0)]), "1381670f-1dd2-11b2-7f7f-7f7f7f7f7f7f");
}

#[test]
fn collections_are_taken_apart_and_built() {
    let (map, list) = (collection(fixture::MAP, &[1, 10, 2, 20, 3, 30]), collection(fixture::LIST, &[5, 2]));
    assert_eq!([2, 4].map(|key| shown(Function::Element, &[map.clone(), int(key)])), ["20", "null"]);
    assert_eq!(shown(Function::Slice { from: false, to: true }, &[map, int(2)]), "{1: 10, 2: 20}");
    assert_eq!(shown(Function::OfElements(Aggregate::Avg), &[list]), "3");
    assert_eq!(shown(Function::Build(Type::Set(Type::INT.into())), &[int(2), int(1), int(2)]), "{1, 2}");
}

#[test]
fn a_mask_hides_the_middle_or_the_ends() {
    let masked = |mask| shown(Function::Mask(mask), &[typed(Text, "aébcd".as_bytes()), int(2), int(1)]);
    assert_eq!([Mask::Inner, Mask::Outer].map(masked), ["'aé**d'", "'**bc*'"]);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn every_spelling_of_a_value_has_that_value(number: i64, shift in 0..64_u32, is_least: bool) {
        let number = (if is_least { i64::MIN } else { number }) >> shift;
        for native in [Tinyint, Smallint, Int, Bigint] {
            let value = wire::wrapped(native, &number.into());
            for spelling in Spelling::VARIANTS.iter().filter(|spelling| **spelling != Spelling::Json) {
                let Some(term) = spelling.term(&Type::Native(native), &value) else { continue };
                prop_assert_eq!(evaluate(&fixture::table(), &term, &|_| None, &mut |_| {}), Ok(Some(value.clone())));
            }
        }
    }

    #[test]
    fn no_bytes_make_a_function_panic(a in prop::collection::vec(any::<u8>(), 0..18), b: [u8; 4]) {
        let functions = [Function::Negate, Function::ToDate, Function::MaxTimeuuid, Function::Floor];
        let functions = functions.into_iter()
            .chain(Native::VARIANTS.iter().map(|&native| Function::Cast(native)))
            .chain(Math::VARIANTS.iter().map(|&function| Function::Math(function)))
            .chain(Arithmetic::VARIANTS.iter().map(|&operator| Function::Arithmetic(operator)));
        for function in functions {
            for &native in Native::VARIANTS {
                for second in [None, Some(typed(native, &b)), Some(typed(Duration, &b))] {
                    let arguments: Vec<_> = [typed(native, &a)].into_iter().chain(second).collect();
                    prop_assert!(!shown(function.clone(), &arguments).is_empty());
                }
            }
        }
    }
}
