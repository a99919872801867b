//! How large a schema may be. Each limit is far above real use, and keeps a refusal quick.

use anyhow::{Result, ensure};

use crate::cql::{Table, Type};

pub const MAX_FILE_MIB: u64 = 8;
pub const MAX_FILE_BYTES: usize = (MAX_FILE_MIB as usize) << 20;
/// Of keyspaces, tables or types in a file, and of columns, indexes or views in a table.
pub const MAX_COUNT: usize = 4096;
/// The length of a name that becomes a folder on a server.
pub const MAX_NAME: usize = 48;
pub const MAX_NESTING: usize = 16;
pub const MAX_TYPE_PARTS: usize = 4096;
pub const MAX_DIMENSIONS: usize = 8192;
/// Of one value, with vectors inside other types multiplied out, and of one row.
pub const MAX_VALUE_ELEMENTS: u64 = 65_536;
pub const MAX_ROW_ELEMENTS: u64 = 1_000_000;
/// Of lists and maps in YAML or JSON.
pub const MAX_DOCUMENT_DEPTH: usize = 64;
/// Of keys and values in YAML or JSON, with every alias written out.
pub const MAX_DOCUMENT_VALUES: usize = 1_000_000;
/// Of all columns' types together, with every user type written out.
const MAX_SCHEMA_PARTS: usize = 1_000_000;

pub fn check_count(plural: &str, count: usize) -> Result<()> {
    ensure!(count <= MAX_COUNT, "there are more than {MAX_COUNT} {plural}");
    Ok(())
}

/// Counts the size of a schema, which user types can make far larger than its file.
#[derive(Default)]
pub struct Budget {
    tables: usize,
    parts: usize,
}

impl Budget {
    pub fn spend(&mut self, table: &Table) -> Result<()> {
        self.tables += 1;
        check_count("tables", self.tables)?;
        table.columns.iter().try_for_each(|column| self.spend_on(&column.ty))
    }

    fn spend_on(&mut self, ty: &Type) -> Result<()> {
        self.parts += 1;
        ensure!(
            self.parts <= MAX_SCHEMA_PARTS,
            "the columns' types have more than {MAX_SCHEMA_PARTS} parts in all"
        );
        ty.children().try_for_each(|child| self.spend_on(child))
    }
}
