//! A request as a fault sees it.

use crate::support::frame::{Frame, Reader, short_sized, sized};

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Bound {
    Value(Vec<u8>),
    Null,
    Unset,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Statement {
    pub text: String,
    id: Vec<u8>,
    pub values: Vec<Bound>,
    /// Empty unless the values are sent by name.
    pub names: Vec<Vec<u8>>,
}

/// One prepared statement, or the members of a batch.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Call {
    pub statements: Vec<Statement>,
    /// For a batch, its kind; otherwise the consistency and the flags.
    head: Vec<u8>,
    /// What follows the values.
    pub tail: Vec<u8>,
    pub is_batch: bool,
    pub is_traced: bool,
}

impl Statement {
    /// The values bound to the markers that directly follow `before` in the text.
    pub fn after(&mut self, before: &str) -> impl Iterator<Item = &mut Vec<u8>> {
        let wanted: Vec<_> = self.text.split('?').map(|part| part.ends_with(before)).collect();
        self.values
            .iter_mut()
            .zip(wanted)
            .filter_map(|pair| if let (Bound::Value(bytes), true) = pair { Some(bytes) } else { None })
    }
}

fn values(reader: &mut Reader, are_named: bool) -> (Vec<Vec<u8>>, Vec<Bound>) {
    let (mut names, mut values) = (Vec::new(), Vec::new());
    for _ in 0..reader.short() {
        if are_named {
            names.push(reader.string().to_vec());
        }
        values.push(match reader.int() {
            -1 => Bound::Null,
            -2 => Bound::Unset,
            length => Bound::Value(reader.take(length as usize).to_vec()),
        });
    }
    (names, values)
}

impl Call {
    pub fn has_paging_state(&self) -> bool {
        !self.is_batch && self.head[2] & 0x08 != 0
    }

    pub fn parse(frame: &Frame, text_of: impl Fn(&[u8]) -> Option<String>) -> Option<Call> {
        let mut reader = Reader(&frame.body);
        let statement = |id: &[u8], reader: &mut Reader, are_named| {
            let (names, values) = values(reader, are_named);
            Some(Statement { text: text_of(id)?, id: id.to_vec(), values, names })
        };
        let (head, statements) = match frame.opcode {
            0x0a => {
                let (id, head) = (reader.string(), reader.take(3));
                (head.to_vec(), vec![statement(id, &mut reader, head[2] & 0x40 != 0)?])
            }
            0x0d => {
                let (head, count) = (reader.take(1).to_vec(), reader.short());
                let member = |_| {
                    let is_prepared = reader.take(1) == [1];
                    if is_prepared { statement(reader.string(), &mut reader, false) } else { None }
                };
                (head, (0..count).map(member).collect::<Option<_>>()?)
            }
            _ => return None,
        };
        let (is_batch, is_traced) = (frame.opcode == 0x0d, frame.is_traced());
        Some(Call { statements, head, tail: reader.0.to_vec(), is_batch, is_traced })
    }

    pub fn text(&self) -> &str {
        &self.statements[0].text
    }

    pub fn is_later_page(&self) -> bool {
        !self.is_batch && self.head[2] & 0x08 != 0
    }

    pub fn skips_metadata(&self) -> bool {
        !self.is_batch && self.head[2] & 0x02 != 0
    }

    pub fn body(&self) -> Vec<u8> {
        let value = |bound: &Bound| match bound {
            Bound::Value(bytes) => sized(bytes),
            Bound::Null => (-1_i32).to_be_bytes().into(),
            Bound::Unset => (-2_i32).to_be_bytes().into(),
        };
        let count = |count: usize| (count as u16).to_be_bytes().to_vec();
        let values = |own: &Statement| {
            let mut bytes = count(own.values.len());
            for (at, bound) in own.values.iter().enumerate() {
                bytes.extend(own.names.get(at).map(|name| short_sized(name)).unwrap_or_default());
                bytes.extend(value(bound));
            }
            bytes
        };
        let member = |own: &Statement| [vec![1], short_sized(&own.id), values(own)].concat();
        match self.is_batch {
            true => [
                self.head.clone(),
                count(self.statements.len()),
                self.statements.iter().flat_map(member).collect(),
                self.tail.clone(),
            ],
            false => [
                short_sized(&self.statements[0].id),
                self.head.clone(),
                values(&self.statements[0]),
                self.tail.clone(),
            ],
        }
        .concat()
    }
}
