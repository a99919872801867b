//! The result of a query, from a server or from the model.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::{Value, wire};

/// Rows of cells in one buffer, as the protocol sends them, so that equal results are equal bytes.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Rows {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Row<'a>(&'a [u8]);

impl<'a> Row<'a> {
    pub fn cells(mut self) -> impl Iterator<Item = Option<&'a [u8]>> {
        std::iter::from_fn(move || wire::take_cell(&mut self.0))
    }

    pub fn cell(self, position: usize) -> Option<&'a [u8]> {
        self.cells().nth(position).flatten()
    }

    pub fn bytes(self) -> &'a [u8] {
        self.0
    }
}

impl Rows {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = Row<'_>> {
        let mut start = 0;
        self.ends.iter().map(move |&end| Row(&self.bytes[std::mem::replace(&mut start, end)..end]))
    }

    pub fn push_cell(&mut self, cell: Option<&[u8]>) {
        wire::put_cell(&mut self.bytes, cell);
    }

    pub fn end_row(&mut self) {
        self.ends.push(self.bytes.len());
    }

    pub fn push_row(&mut self, row: Row) {
        self.bytes.extend_from_slice(row.0);
        self.end_row();
    }

    /// Appends a page as it came off the wire. `None` if it is cut short.
    pub fn push_page(&mut self, page: &[u8], rows: usize, width: usize) -> Option<()> {
        let mut rest = page;
        for _ in 0..rows {
            (0..width.max(1)).try_for_each(|_| wire::take_cell(&mut rest).map(drop))?;
            self.ends.push(self.bytes.len() + page.len() - rest.len());
        }
        self.bytes.extend_from_slice(&page[..page.len() - rest.len()]);
        Some(())
    }
}

impl<'a> FromIterator<Row<'a>> for Rows {
    fn from_iter<I: IntoIterator<Item = Row<'a>>>(rows: I) -> Self {
        let mut all = Rows::default();
        for row in rows {
            all.push_row(row);
        }
        all
    }
}

impl Serialize for Rows {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(
            self.iter().map(|row| row.cells().map(|cell| cell.map(Value::new)).collect::<Vec<_>>()),
        )
    }
}

impl<'de> Deserialize<'de> for Rows {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut rows = Rows::default();
        for cells in Vec::<Vec<Option<Value>>>::deserialize(deserializer)? {
            if cells.is_empty() {
                return Err(de::Error::custom("a row has no cells"));
            }
            cells.iter().for_each(|cell| rows.push_cell(cell.as_deref()));
            rows.end_row();
        }
        Ok(rows)
    }
}
