//! Cells that are not compared byte for byte: times, rounded numbers, and values spelt as text.

use super::compare::{Comparer, Source};
use super::tolerance::Tolerance;
use crate::cql::{Native, Precision, Row, Selector, TIMESTAMP_CYCLE, Type, json, wire};
use crate::model::Number;

/// How far a rounded result may lie from the model's, in units of the type's last place.
const LAST_PLACES: f64 = 32.0;

impl Comparer<'_> {
    /// Whether `actual`, a cell of `row`, is a right value for the selector.
    pub(super) fn allows_cell(
        &self,
        selector: &Selector,
        expected: &[u8],
        source: Source,
        actual: &[u8],
        row: Row,
    ) -> bool {
        let (table, precision) = (self.table, selector.precision(self.table));
        if precision == Precision::Exact {
            return expected == actual;
        }
        let (ty, witnesses) = (selector.result_type(table), selector.witnesses(table));
        // The row's own cells, which are compared too.
        let witness = |at: usize| {
            let position =
                self.query.selectors.iter().position(|own| Some(own.unaliased()) == witnesses.get(at))?;
            Some(row.cell(position))
        };
        match precision {
            Precision::Exact => expected == actual,
            Precision::WriteTime => {
                each_cell(&ty, expected, actual, |_, wanted, got| self.allows_write_time(wanted, source, got))
            }
            Precision::Ttl => each_cell(&ty, expected, actual, |at, wanted, got| {
                let written = witness(0).flatten().and_then(|times| cells(&ty, times).nth(at).flatten());
                self.allows_ttl(wanted, source, got, written.map(wire::integer))
            }),
            Precision::Number => ty.compare(expected, actual).is_eq(),
            Precision::Rounded => is_near(&ty, expected, actual, rounding_error(selector, &ty, expected)),
            Precision::Summed => match [0, 1, 2].map(witness) {
                [Some(Some(count)), Some(least), Some(most)] => {
                    is_near(&ty, expected, actual, summing_error(&ty, wire::integer(count), [least, most]))
                }
                _ => true,
            },
            Precision::Text | Precision::Json => witness(0).is_none_or(|shown| {
                is_spelling(precision, &witnesses[0].result_type(table), shown, actual).unwrap_or(false)
            }),
        }
    }

    fn allows_write_time(&self, wanted: i64, source: Source, got: i64) -> bool {
        let Tolerance { written, lead, base, is_dated_by_server, .. } = &self.tolerance;
        let is_of_the_run = written.contains(&got.saturating_sub(*lead));
        match (source, base) {
            _ if *is_dated_by_server && is_of_the_run => true,
            (Source::Model, Some(base)) => got == base.saturating_add(wanted),
            _ if *is_dated_by_server => false,
            (Source::Model, None) => {
                is_of_the_run && got.rem_euclid(TIMESTAMP_CYCLE) == wanted.rem_euclid(TIMESTAMP_CYCLE)
            }
            (Source::Cluster, _) => wanted == got,
        }
    }

    fn allows_ttl(&self, wanted: i64, source: Source, got: i64, written: Option<i64>) -> bool {
        let window = self.tolerance.run_down(written.map(|time| time.saturating_sub(self.tolerance.lead)));
        match source {
            Source::Model => window.contains(&(wanted - got)),
            Source::Cluster => (wanted - got).abs() <= window.end().saturating_sub(*window.start()),
        }
    }
}

/// The entries of a list, or a lone value.
fn cells<'a>(ty: &Type, bytes: &'a [u8]) -> impl Iterator<Item = Option<&'a [u8]>> + use<'a> {
    let all: Vec<_> = if ty.is_collection() { wire::parts(ty, bytes).collect() } else { vec![Some(bytes)] };
    all.into_iter()
}

/// Whether two times, or two lists of them, have the same shape and pass `test` place by place.
fn each_cell(ty: &Type, expected: &[u8], actual: &[u8], test: impl Fn(usize, i64, i64) -> bool) -> bool {
    let shape = |bytes| cells(ty, bytes).map(|cell| cell.map(<[_]>::len));
    let mut pairs = cells(ty, expected).zip(cells(ty, actual)).enumerate();
    expected.len() == actual.len()
        && shape(expected).eq(shape(actual))
        && pairs.all(|(at, (wanted, got))| {
            wanted.zip(got).is_none_or(|(wanted, got)| test(at, wire::integer(wanted), wire::integer(got)))
        })
}

fn real(ty: &Type, bytes: &[u8]) -> Option<f64> {
    let is_whole = ty.native()?.width().is_none_or(|width| width == bytes.len());
    Number::of(ty, bytes).ok().map(|number| number.real()).filter(|number| is_whole || number.is_nan())
}

fn is_near(ty: &Type, expected: &[u8], actual: &[u8], bound: f64) -> bool {
    let Some((wanted, got)) = real(ty, expected).zip(real(ty, actual)) else { return false };
    if wanted.is_finite() {
        (wanted - got).abs() <= bound
    } else {
        wanted == got || wanted.is_nan() && got.is_nan()
    }
}

/// The relative size of a type's last place, and the least step between two of its values.
fn last_place(ty: &Type) -> (f64, f64) {
    if ty.is(Native::Float) {
        (f32::EPSILON.into(), f32::from_bits(1).into())
    } else {
        (f64::EPSILON, f64::from_bits(1))
    }
}

fn rounding_error(selector: &Selector, ty: &Type, expected: &[u8]) -> f64 {
    use crate::cql::Function::{Cast, Math, Similarity};
    let (size, (relative, least)) = (real(ty, expected).unwrap_or(0.0).abs(), last_place(ty));
    LAST_PLACES
        * match selector.unaliased() {
            // A score is a difference from 1, and so is the argument of a logarithm near 0.
            Selector::Call(Similarity(_), _) => relative * size.max(1.0),
            Selector::Call(Math(_), _) if ty.is(Native::Decimal) => 100.0 * relative * size.max(1.0),
            // The decimal may have been made from a float.
            Selector::Call(Cast(Native::Decimal), _) => {
                f64::from(f32::EPSILON) * size + f64::from(f32::from_bits(1))
            }
            _ => relative * size + least,
        }
}

/// Each addition can be off by a last place of the total. A mean of decimals is rounded at each row, at worst to a whole number.
fn summing_error(ty: &Type, count: i64, ends: [Option<&[u8]>; 2]) -> f64 {
    let largest =
        ends.into_iter().flatten().filter_map(|end| real(ty, end)).map(f64::abs).fold(0.0, f64::max);
    let (count, (relative, least)) = (count as f64, last_place(ty));
    let step = if ty.is(Native::Decimal) { 0.5 } else { least };
    count * (count * largest * relative + step)
}

fn is_spelling(precision: Precision, ty: &Type, shown: Option<&[u8]>, text: &[u8]) -> Option<bool> {
    if precision == Precision::Json {
        return Some(json::shows(ty, shown, &serde_json::from_slice(text).ok()?));
    }
    let text = str::from_utf8(text).ok()?;
    if !ty.is(Native::Decimal) {
        return Some(json::shows_native(ty.native()?, shown?, text));
    }
    let ((digits, scale), mut bytes) = (json::parse_decimal(text)?, Vec::new());
    wire::put_decimal(&mut bytes, &digits, scale);
    Some(ty.compare(shown?, &bytes).is_eq())
}

#[cfg(test)]
mod tests {
    use crate::check::{Comparer, Tolerance, judge};
    use crate::cql::fixture::*;
    use crate::cql::{Aggregate, Function, Math, Native, Query, Rows, Selector, Type};

    /// Whether the first cell may be `got`, in a row with the selector's witnesses. `v` is a double.
    fn passes(selector: &Selector, wanted: &[u8], got: &[u8], witnesses: &[&[u8]]) -> bool {
        let mut table = table();
        table[V].ty = Type::Native(Native::Double);
        let selectors = [vec![selector.clone()], selector.witnesses(&table)].concat();
        let query = Query { selectors, ..Query::new([], partition()) };
        let row = |first| {
            let mut rows = Rows::default();
            [first].iter().chain(witnesses).for_each(|cell| rows.push_cell(Some(cell)));
            rows.end_row();
            rows
        };
        let comparer = Comparer { table: &table, query: &query, leased: &[], tolerance: Tolerance::ANY_TIME };
        let by_model = judge(&comparer, [Ok(row(got))], Some(row(wanted))).is_none();
        assert_eq!(by_model, judge(&comparer, [Ok(row(got)), Ok(row(wanted))], None).is_none());
        by_model
    }

    fn of_v(function: Function) -> Selector {
        Selector::Call(function, vec![Selector::Column(V)])
    }

    #[test]
    fn a_rounded_number_may_differ_in_its_last_digits_only() {
        let near = |got: f64| {
            passes(&of_v(Function::Math(Math::Exp)), &2.0_f64.to_be_bytes(), &got.to_be_bytes(), &[])
        };
        assert_eq!([2.0 + 1e-15, 2.0 + 1e-12, f64::NAN].map(near), [true, false, false]);
    }

    #[test]
    fn a_sum_may_be_off_by_the_rounding_of_its_largest_term() {
        let near = |largest: f64| {
            let extent = [3_i64.to_be_bytes(), (-largest).to_be_bytes(), largest.to_be_bytes()];
            passes(
                &Aggregate::Sum.of(V),
                &1.0_f64.to_be_bytes(),
                &[0; 8],
                &extent.each_ref().map(|own| &own[..]),
            )
        };
        assert_eq!([1e17, 1e12].map(near), [true, false]);
    }

    #[test]
    fn text_and_json_may_spell_their_value_in_any_way() {
        for function in [Function::ToJson, Function::Cast(Native::Text)] {
            let spells = |text: &str| {
                passes(&of_v(function.clone()), b"100.0", text.as_bytes(), &[&100.0_f64.to_be_bytes()])
            };
            assert_eq!(["1.0E2", "100.1", "x"].map(spells), [true, false, false]);
        }
    }
}
