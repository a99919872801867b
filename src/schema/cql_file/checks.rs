//! A column's `CHECK` clause. Its constants stay text until the column's type is known.

use anyhow::{Context, Result, bail, ensure};
use chrono::{DateTime, NaiveDate, NaiveTime, Timelike};
use num_bigint::BigInt;

use super::cursor::Cursor;
use super::lexer::{Kind, Lexer, Token};
use crate::cql::{Column, Constraint, Native, Operator, Value, json, wire};

#[derive(Clone)]
pub enum CheckDef {
    NotNull,
    /// `JSON`, or `LENGTH() < 4`.
    Function {
        name: String,
        test: Option<(Operator, String)>,
    },
    Compare {
        column: String,
        operator: Operator,
        constant: String,
    },
}

/// Reads what follows `CHECK`.
pub fn read(cursor: &mut Cursor) -> Result<Vec<CheckDef>> {
    cursor.separated("AND", read_one)
}

/// The constraints in a text that holds nothing but what follows `CHECK`.
pub fn parse(text: &str, column: &Column) -> Result<Vec<Constraint>> {
    let mut lexer = Lexer::new(text);
    let tokens = std::iter::from_fn(|| lexer.token().transpose()).collect::<Result<Vec<_>>>()?;
    let mut cursor = Cursor::new(&tokens);
    let checks = read(&mut cursor)?;
    cursor.end()?;
    checks.iter().map(|check| check.resolve(column)).collect()
}

fn read_one(cursor: &mut Cursor) -> Result<CheckDef> {
    if cursor.phrase(&["NOT", "NULL"])? {
        return Ok(CheckDef::NotNull);
    }
    let name = cursor.name()?;
    let is_call = cursor.eat("(");
    if is_call {
        cursor.skip_parentheses()?;
    }
    let test = operator(cursor)?.map(|operator| constant(cursor).map(|text| (operator, text))).transpose()?;
    Ok(match test {
        Some((operator, constant)) if !is_call => CheckDef::Compare { column: name, operator, constant },
        test => CheckDef::Function { name: name.to_lowercase(), test },
    })
}

fn operator(cursor: &mut Cursor) -> Result<Option<Operator>> {
    Ok(Some(if cursor.eat("<") {
        if cursor.eat("=") { Operator::Le } else { Operator::Lt }
    } else if cursor.eat(">") {
        if cursor.eat("=") { Operator::Ge } else { Operator::Gt }
    } else if cursor.phrase(&["!", "="])? {
        Operator::Ne
    } else if cursor.eat("=") {
        Operator::Eq
    } else {
        return Ok(None);
    }))
}

fn constant(cursor: &mut Cursor) -> Result<String> {
    match cursor.take_if(|token: &Token| token.kind == Kind::Text) {
        Some(token) => Ok(token.value()),
        None => cursor.bare_constant(),
    }
}

impl CheckDef {
    /// The error says why castor cannot keep to it.
    pub fn resolve(&self, own: &Column) -> Result<Constraint> {
        let length = |text: &str| text.parse().ok().with_context(|| format!("`{text}` is not a length"));
        Ok(match self {
            CheckDef::NotNull => Constraint::NotNull,
            CheckDef::Function { name, test } => match (name.as_str(), test) {
                ("json", None) => Constraint::Json,
                ("length", Some((operator, text))) => Constraint::Length(*operator, length(text)?),
                ("octet_length", Some((operator, text))) => Constraint::OctetLength(*operator, length(text)?),
                _ => bail!("castor cannot make values for the constraint `{name}`"),
            },
            CheckDef::Compare { column, operator, constant } => {
                // `DESCRIBE` leaves the quotes off the name.
                ensure!(
                    column.eq_ignore_ascii_case(&own.name),
                    "its constraint is on another column, `{column}`"
                );
                let bound = own.ty.native().and_then(|native| value(native, constant));
                let bound = bound.with_context(|| format!("`{constant}` is no bound for a `{}`", own.ty))?;
                Constraint::Compare(*operator, bound)
            }
        })
    }
}

fn value(native: Native, text: &str) -> Option<Value> {
    use Native::*;
    let whole = text.parse::<BigInt>().ok();
    Some(match (native, whole) {
        (Float, _) => Value::new(&text.parse::<f32>().ok().filter(|own| own.is_finite())?.to_be_bytes()),
        (Double, _) => Value::new(&text.parse::<f64>().ok().filter(|own| own.is_finite())?.to_be_bytes()),
        (Decimal, _) => {
            let ((digits, scale), mut bytes) = (json::parse_decimal(text)?, Vec::new());
            wire::put_decimal(&mut bytes, &digits, scale);
            Value::new(&bytes)
        }
        (Date, Some(days)) => Value::new(&u32::try_from(days).ok()?.to_be_bytes()),
        (Date, None) => Value::int(text.parse::<NaiveDate>().ok()?.to_epoch_days() ^ i32::MIN),
        (Time, None) => {
            let time = text.parse::<NaiveTime>().ok()?;
            Value::bigint(
                i64::from(time.num_seconds_from_midnight()) * 1_000_000_000 + i64::from(time.nanosecond()),
            )
        }
        // One with no zone would be in the server's.
        (Timestamp, None) => Value::bigint(text.parse::<DateTime<chrono::Utc>>().ok()?.timestamp_millis()),
        (Tinyint | Smallint | Int | Bigint | Varint | Time | Timestamp, Some(number)) => {
            let value = wire::wrapped(native, &number);
            (BigInt::from_signed_bytes_be(&value) == number).then_some(value)?
        }
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use crate::schema::{Schema, yaml};

    fn clauses(schema: &Schema) -> Vec<String> {
        schema.tables[0].columns.iter().filter_map(|column| column.check_clause()).collect()
    }

    #[test]
    fn constraints_are_read_from_cql_and_survive_yaml() {
        let schema = Schema::parse(
            "CREATE TABLE t (p int, c date CHECK c >= '2020-01-31', a int NOT NULL CHECK a != -3 AND a <= 10,
               b text CHECK length() < 4 AND JSON, d decimal CHECK d > 1.5, e time CHECK e < '12:00:00',
               f timestamp CHECK f > '1970-01-01T00:00:01Z', g blob, h float CHECK h > 0, PRIMARY KEY (p, c))
               WITH CLUSTERING ORDER BY (c DESC);
             ALTER TABLE t ALTER g CHECK OCTET_LENGTH() = 2;
             ALTER TABLE t ALTER h DROP CHECK;",
        )
        .unwrap();
        let expected = [
            "CHECK c >= '2020-01-31'",
            "CHECK NOT NULL AND a != -3 AND a <= 10",
            "CHECK LENGTH() < 4 AND JSON",
            "CHECK d > 1.5",
            "CHECK e < '12:00:00.000000000'",
            "CHECK f > 1000",
            "CHECK OCTET_LENGTH() = 2",
        ];
        assert_eq!(clauses(&schema), expected);
        assert_eq!(Schema::parse(&yaml::write(&schema).unwrap()).unwrap().tables, schema.tables);
    }

    #[test]
    fn one_that_castor_cannot_keep_to_is_left_out_of_cql_and_refused_in_yaml() {
        let cases = [
            ("text", "REGEXP() = 'a+'", "cannot make values for the constraint `regexp`"),
            ("tinyint", "v < 300", "`300` is no bound for a `tinyint`"),
            ("int", "LENGTH() < 3", "type `int` cannot have such a constraint"),
            ("int", "p < 3", "on another column"),
            ("int", "v > 1 AND v < 2", "finds no value"),
            ("int", "v > 1 AND v >= 2", "on one side"),
        ];
        for (ty, check, reason) in cases {
            let cql =
                Schema::parse(&format!("CREATE TABLE t (p int PRIMARY KEY, v {ty} CHECK {check});")).unwrap();
            assert!(cql.origin.notes.concat().contains(reason), "{:?}", cql.origin.notes);
            let yaml = format!(
                "keyspace: k\ntables:\n  t:\n    partition_key: {{p: int}}\n    columns:\n      v: {ty} CHECK {check}"
            );
            let error = format!("{:#}", Schema::parse(&yaml).unwrap_err());
            assert!(error.contains(reason) && error.starts_with("line 6"), "{error}");
        }
    }
}
