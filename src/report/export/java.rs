//! What Cassandra's two forms of test share: Java's literals, and the frame of a file.

use super::case::{Case, Text};
use super::lines::{indented, lines_of};
use crate::cql::{Bound, Native, Type, wire};

/// With what a file needs if its text has the first word.
const IMPORTS: [(&str, &str); 6] = [
    ("ArrayList<", "java.util.ArrayList"),
    ("Comparator.", "java.util.Comparator"),
    ("List<", "java.util.List"),
    ("ImmutableMap.", "com.google.common.collect.ImmutableMap"),
    ("Assert.", "org.junit.Assert"),
    ("@Test", "org.junit.Test"),
];

const CASSANDRAS_IMPORTS: [(&str, &str); 12] = [
    ("ColumnFamilyStore ", "db.ColumnFamilyStore"),
    ("Keyspace.open", "db.Keyspace"),
    ("CompactionManager.", "db.compaction.CompactionManager"),
    ("TypeParser.", "db.marshal.TypeParser"),
    ("Cluster.build", "distributed.Cluster"),
    ("ConsistencyLevel.", "distributed.api.ConsistencyLevel"),
    ("Feature.", "distributed.api.Feature"),
    ("AssertUtils.", "distributed.shared.AssertUtils"),
    ("RequestValidationException", "exceptions.RequestValidationException"),
    ("CacheService.", "service.CacheService"),
    ("StorageService.", "service.StorageService"),
    ("ByteBufferUtil.", "utils.ByteBufferUtil"),
];

pub const COMPACT_SOME: &str = r#"
/** Compacts some SSTables of each table, counted from the newest. */
private static void compactSome(String keyspace, int... places)
{
    for (ColumnFamilyStore store : Keyspace.open(keyspace).getColumnFamilyStores())
    {
        List<String> files = new ArrayList<>();
        store.getLiveSSTables().forEach(sstable -> files.add(sstable.getFilename()));
        files.sort(Comparator.comparing(String::length).thenComparing(Comparator.naturalOrder()).reversed());
        List<String> chosen = new ArrayList<>();
        for (int place : places)
            if (place < files.size())
                chosen.add(files.get(place));
        if (!chosen.isEmpty())
            CompactionManager.instance.forceUserDefinedCompaction(String.join(",", chosen));
    }
}"#;

pub fn compact_some(chosen: u16) -> String {
    let places = (0..u16::BITS).filter(|bit| chosen >> bit & 1 == 1);
    format!("compactSome(KEYSPACE{})", places.map(|own| format!(", {own}")).collect::<String>())
}

/// Without its quotes.
pub fn escaped(text: &str) -> String {
    let escape = |unit: u16| match char::from_u32(unit.into()) {
        Some(own @ ('"' | '\\')) => format!("\\{own}"),
        Some('\n') => "\\n".to_owned(),
        Some(own @ ' '..='~') => own.to_string(),
        // The compiler reads a `\u` before it sees the quotes, so it cannot spell the end of a line.
        _ if unit < 0x20 => format!("\\{unit:03o}"),
        _ => format!("\\u{unit:04x}"),
    };
    text.encode_utf16().map(escape).collect()
}

/// A string for `String.format`, with this in the place of the keyspace.
pub fn pattern(text: &Text, keyspace: &str) -> String {
    format!("\"{}\"", text.spelt(|piece| escaped(piece).replace('%', "%%"), keyspace))
}

pub fn bytes(bytes: &[u8]) -> String {
    format!("ByteBufferUtil.hexToBytes(\"{}\")", hex::encode(bytes))
}

/// Each with a comma before it.
pub fn arguments(values: &[Bound]) -> String {
    let spell = |value: &Bound| match value {
        Bound::Value(own) => format!(", {}", bytes(own)),
        Bound::Null => ", (Object) null".to_owned(),
        Bound::Unset => ", ByteBufferUtil.UNSET_BYTE_BUFFER".to_owned(),
    };
    values.iter().map(spell).collect()
}

/// `None` unless Java has a literal for it.
pub fn literal(ty: &Type, cell: Option<&[u8]>) -> Option<String> {
    let Some(cell) = cell else { return Some("(Object) null".to_owned()) };
    let native = ty.native().filter(|own| own.width().is_none_or(|width| width == cell.len()))?;
    Some(match native {
        Native::Int => wire::integer(cell).to_string(),
        Native::Bigint | Native::Counter => format!("{}L", wire::integer(cell)),
        Native::Smallint => format!("(short) {}", wire::integer(cell)),
        Native::Tinyint => format!("(byte) {}", wire::integer(cell)),
        Native::Boolean if cell[0] <= 1 => (cell[0] == 1).to_string(),
        Native::Ascii | Native::Text => format!("\"{}\"", escaped(str::from_utf8(cell).ok()?)),
        _ => return None,
    })
}

pub fn class_name(case: &Case) -> String {
    format!("Castor{}Test", case.seed)
}

/// Of the helpers, each with a word that calls it, only those that the test needs are written.
pub fn file(
    case: &Case,
    package: &str,
    parent: &str,
    remarks: Vec<String>,
    body: Vec<String>,
    helpers: &[(&str, &str)],
) -> Vec<String> {
    let mut class = Vec::from_iter(remarks.iter().map(|line| format!("// {line}")));
    class.extend([format!("public class {} extends {parent}", class_name(case)), "{".to_owned()]);
    let words = Vec::from_iter(case.name().split('_').map(|word| word[..1].to_uppercase() + &word[1..]));
    let head = [
        "@Test".to_owned(),
        format!("public void test{}() throws Throwable", words.concat()),
        "{".to_owned(),
    ];
    let needed = helpers
        .iter()
        .filter(|own| body.iter().any(|line| line.contains(own.0)))
        .flat_map(|own| lines_of(own.1));
    let members = head.into_iter().chain(indented(1, body.clone())).chain(["}".to_owned()]).chain(needed);
    class.extend(indented(1, members).chain(["}".to_owned()]));
    let is_used = |own: &&(&str, &str)| class.iter().any(|line| line.contains(own.0));
    let mut lines = vec![format!("package org.apache.cassandra.{package};"), String::new()];
    lines.extend(IMPORTS.iter().filter(is_used).map(|own| format!("import {};", own.1)));
    let own = Vec::from_iter(
        CASSANDRAS_IMPORTS
            .iter()
            .filter(is_used)
            .map(|own| format!("import org.apache.cassandra.{};", own.1)),
    );
    lines.extend((!own.is_empty()).then(String::new).into_iter().chain(own));
    lines.into_iter().chain([String::new()]).chain(class).collect()
}
