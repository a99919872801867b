//! Protocol v4 frames, written apart from castor's own so that the two do not share a mistake.

use std::io::{self, Read, Write};

pub type Cell = Option<Vec<u8>>;

#[derive(Clone)]
pub struct Frame {
    pub version: u8,
    pub flags: u8,
    pub stream: i16,
    pub opcode: u8,
    pub body: Vec<u8>,
}

impl Frame {
    pub fn read(input: &mut impl Read) -> io::Result<Frame> {
        let mut header = [0; 9];
        input.read_exact(&mut header)?;
        let [version, flags, high, low, opcode, length @ ..] = header;
        let mut body = vec![0; u32::from_be_bytes(length) as usize];
        input.read_exact(&mut body)?;
        Ok(Frame { version, flags, stream: i16::from_be_bytes([high, low]), opcode, body })
    }

    pub fn write(&self, output: &mut impl Write) -> io::Result<()> {
        let [high, low] = self.stream.to_be_bytes();
        output.write_all(
            &[&[self.version, self.flags, high, low, self.opcode][..], &sized(&self.body)].concat(),
        )
    }

    pub fn is_traced(&self) -> bool {
        self.flags & 0x02 != 0
    }

    /// The answer to a traced request starts with a trace id.
    pub fn reply(&self, opcode: u8, body: Vec<u8>) -> Frame {
        let body = if self.is_traced() { [vec![1; 16], body].concat() } else { body };
        Frame { version: 0x84, flags: self.flags & 0x02, stream: self.stream, opcode, body }
    }
}

pub fn sized(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as i32).to_be_bytes(), bytes].concat()
}

pub fn short_sized(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u16).to_be_bytes(), bytes].concat()
}

pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn take(&mut self, count: usize) -> &'a [u8] {
        self.0.split_off(..count).unwrap()
    }

    pub fn short(&mut self) -> usize {
        u16::from_be_bytes(self.take(2).try_into().unwrap()).into()
    }

    pub fn int(&mut self) -> i32 {
        i32::from_be_bytes(self.take(4).try_into().unwrap())
    }

    pub fn string(&mut self) -> &'a [u8] {
        let length = self.short();
        self.take(length)
    }

    pub fn cell(&mut self) -> Cell {
        usize::try_from(self.int()).ok().map(|length| self.take(length).to_vec())
    }

    fn strings(&mut self, count: usize) {
        (0..count).for_each(|_| _ = self.string());
    }

    fn skip_type(&mut self) {
        let (count, names) = match self.short() {
            0x00 => return self.strings(1),
            0x20 | 0x22 => (1, 0),
            0x21 => (2, 0),
            0x30 => {
                self.strings(2);
                (self.short(), 1)
            }
            0x31 => (self.short(), 0),
            _ => (0, 0),
        };
        for _ in 0..count {
            self.strings(names);
            self.skip_type();
        }
    }
}

#[derive(Clone, PartialEq)]
pub struct Page {
    flags: i32,
    width: i32,
    pub metadata: Vec<u8>,
    pub paging_state: Cell,
    pub rows: Vec<Vec<Cell>>,
}

impl Page {
    /// `None` for any frame that is not a page of rows.
    pub fn parse(frame: &Frame) -> Option<Page> {
        let mut reader = Reader(&frame.body);
        if frame.is_traced() {
            reader.take(16);
        }
        if frame.flags & 0x08 != 0 {
            let warnings = reader.short();
            reader.strings(warnings);
        }
        if frame.flags & 0x04 != 0 {
            for _ in 0..reader.short() {
                reader.strings(1);
                reader.cell();
            }
        }
        (frame.opcode == 0x08 && reader.int() == 2).then_some(())?;
        let (flags, width) = (reader.int(), reader.int());
        let paging_state = if flags & 2 != 0 { reader.cell() } else { None };
        let start = reader.0;
        let described = if flags & 4 == 0 { width } else { 0 };
        for column in 0..described {
            reader.strings(if column == 0 || flags & 1 == 0 { 3 } else { 1 });
            reader.skip_type();
        }
        let metadata = start[..start.len() - reader.0.len()].to_vec();
        let rows = (0..reader.int()).map(|_| (0..width).map(|_| reader.cell()).collect()).collect();
        Some(Page { flags, width, metadata, paging_state, rows })
    }

    pub fn body(&self) -> Vec<u8> {
        let flags = self.flags & !2 | if self.paging_state.is_some() { 2 } else { 0 };
        let mut body = [2, flags, self.width].map(i32::to_be_bytes).concat();
        body.extend(self.paging_state.iter().flat_map(|state| sized(state)));
        body.extend(&self.metadata);
        body.extend((self.rows.len() as i32).to_be_bytes());
        body.extend(self.rows.iter().flatten().flat_map(|cell| cell.as_deref().map_or(vec![0xff; 4], sized)));
        body
    }
}
