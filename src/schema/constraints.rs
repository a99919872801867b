//! A column's constraints: which are valid, and some drawn at random.

use std::mem::discriminant;

use anyhow::{Result, ensure};

use crate::cql::{Column, Constraint, Native, Operator, Role, Value, wire};
use crate::dice::Dice;

/// The day that a `date` counts from.
const EPOCH_DAY: i64 = 1 << 31;

pub(super) fn check(column: &Column) -> Result<()> {
    let constraints = &column.constraints;
    if constraints.is_empty() {
        return Ok(());
    }
    ensure!(
        column.role != Role::Partition,
        "castor chooses partition keys itself, so they take no constraint"
    );
    ensure!(!(column.is_key() && column.is_required()), "a key column cannot be NOT NULL");
    ensure!(
        !column.multi_cell && constraints.iter().all(|own| own.fits(&column.ty)),
        "a column of type `{}` cannot have such a constraint",
        column.type_name()
    );
    for (at, own) in constraints.iter().enumerate() {
        ensure!(
            !constraints[..at].iter().any(|other| overlap(own, other)),
            "two constraints bound it on one side"
        );
    }
    ensure!(
        constraints[..] == [Constraint::NotNull] || !column.admitted_edges().is_empty(),
        "castor finds no value that meets all its constraints"
    );
    Ok(())
}

fn overlap(a: &Constraint, b: &Constraint) -> bool {
    use Operator::*;
    let operators_overlap = matches!(
        a.operator().zip(b.operator()),
        Some((Eq, _) | (_, Eq) | (Lt | Le, Lt | Le) | (Gt | Ge, Gt | Ge))
    );
    a == b || discriminant(a) == discriminant(b) && operators_overlap
}

/// Gives the column some, if it can have those that are drawn.
pub(super) fn draw(column: &mut Column, dice: &mut Dice) {
    column.constraints = column.ty.native().map(|native| on_values(native, dice)).unwrap_or_default();
    if !column.is_key() && dice.one_in(3) {
        column.constraints.insert(0, Constraint::NotNull);
    }
    if check(column).is_err() {
        column.constraints.clear();
    }
}

fn on_values(native: Native, dice: &mut Dice) -> Vec<Constraint> {
    let (low, high) = (dice.between(0, 3), dice.between(6, 30));
    let lower = (dice.pick(&[Operator::Gt, Operator::Ge]), low);
    let upper = (dice.pick(&[Operator::Lt, Operator::Le]), high);
    let hole = (Operator::Ne, dice.between(low + 1, high - 1));
    let choices = [&[lower][..], &[upper], &[hole], &[lower, upper], &[upper, hole], &[lower, upper, hole]];
    let bounds = dice.pick(&choices);
    if native.is_string() && dice.one_in(5) {
        return vec![Constraint::Json];
    }
    if native.is_string() || native == Native::Blob {
        let measure = dice.pick(&[Constraint::Length, Constraint::OctetLength]);
        return bounds.iter().map(|&(operator, length)| measure(operator, length as u32)).collect();
    }
    // Some ranges lie round zero.
    let shift = if native != Native::Time && dice.one_in(2) { 5 } else { 0 };
    let compare = |&(operator, at): &(Operator, usize)| {
        Some(Constraint::Compare(operator, number(native, at as i64 - shift)?))
    };
    bounds.iter().filter_map(compare).collect()
}

fn number(native: Native, number: i64) -> Option<Value> {
    use Native::*;
    Some(match native {
        Float => Value::new(&(number as f32).to_be_bytes()),
        Double => Value::new(&(number as f64).to_be_bytes()),
        Decimal => {
            let mut bytes = Vec::new();
            wire::put_decimal(&mut bytes, &number.into(), 0);
            Value::new(&bytes)
        }
        Date => wire::wrapped(native, &(EPOCH_DAY + number).into()),
        Tinyint | Smallint | Int | Bigint | Varint | Time | Timestamp => {
            wire::wrapped(native, &number.into())
        }
        _ => return None,
    })
}
