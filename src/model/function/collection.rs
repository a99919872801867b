//! Functions that build collections, or take them apart.

use super::aggregate::aggregate as of_values;
use super::outcome::{Outcome, Undefined};
use crate::cql::{Aggregate, Type, Value, wire};

/// A set's elements count as both key and value.
fn entries<'a>(ty: &Type, bytes: &'a [u8]) -> Vec<(&'a [u8], &'a [u8])> {
    match ty {
        Type::Map(..) => wire::entries(ty, bytes).collect(),
        _ => wire::parts(ty, bytes).flatten().map(|element| (element, element)).collect(),
    }
}

fn composed<'a>(ty: &Type, entries: impl IntoIterator<Item = (&'a [u8], &'a [u8])>) -> Value {
    let width = if let Type::Map(..) = ty { 2 } else { 1 };
    wire::compose(
        ty,
        entries.into_iter().flat_map(|(key, value)| [Some(key), Some(value)].into_iter().take(width)),
    )
}

pub fn element(ty: &Type, bytes: &[u8], key: &[u8]) -> Option<Value> {
    let entries = entries(ty, bytes);
    let entry = match ty {
        Type::List(_) => entries.get(usize::try_from(wire::integer(key)).ok()?),
        _ => entries.iter().find(|entry| ty.part(0).is_some_and(|ty| ty.compare(entry.0, key).is_eq())),
    };
    entry.map(|entry| Value::new(entry.1))
}

/// Both bounds are included.
pub fn slice(ty: &Type, bytes: &[u8], from: Option<&[u8]>, to: Option<&[u8]>) -> Result<Value, Undefined> {
    let key_type = ty.part(0).ok_or(Undefined)?;
    let in_order =
        |a: Option<&[u8]>, b: Option<&[u8]>| a.zip(b).is_none_or(|(a, b)| key_type.compare(a, b).is_le());
    if !in_order(from, to) {
        return Err(Undefined);
    }
    let mut entries = entries(ty, bytes);
    entries.retain(|entry| in_order(from, Some(entry.0)) && in_order(Some(entry.0), to));
    Ok(composed(ty, entries))
}

pub fn aggregate(function: Aggregate, ty: &Type, bytes: &[u8]) -> Outcome {
    let entries = entries(ty, bytes);
    if function == Aggregate::Count {
        return Ok(Some(Value::int(entries.len() as i32)));
    }
    of_values(function, ty.part(0).ok_or(Undefined)?, entries.iter().map(|entry| entry.0))
}

/// Only a tuple or a UDT can hold a null, and CQL does not say which of two equal keys stays.
pub fn build(ty: &Type, parts: &[Option<Value>]) -> Result<Value, Undefined> {
    let whole = wire::compose(ty, parts.iter().map(Option::as_deref));
    match ty {
        Type::Tuple(_) | Type::Udt(_) => Ok(whole),
        _ if parts.contains(&None) => Err(Undefined),
        Type::Set(key) | Type::Map(key, _) => {
            let mut entries = entries(ty, &whole);
            entries.sort_by(|a, b| key.compare(a.0, b.0));
            if matches!(ty, Type::Set(_)) {
                entries.dedup();
            }
            if entries.windows(2).any(|pair| key.compare(pair[0].0, pair[1].0).is_eq()) {
                return Err(Undefined);
            }
            Ok(composed(ty, entries))
        }
        Type::Vector(..) if parts.iter().flatten().any(|part| part.is_empty()) => Err(Undefined),
        _ => Ok(whole),
    }
}
