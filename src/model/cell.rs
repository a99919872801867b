//! Cells, and which of two writes to one cell wins.

use std::cmp::Ordering;

use crate::cql::{Column, Ttl, Type, Value, wire};

/// Before every timestamp.
pub const NEVER: i64 = i64::MIN;

#[derive(Clone, Copy)]
pub struct Cell<'a> {
    pub at: i64,
    /// `None` is a tombstone.
    pub value: Option<&'a [u8]>,
    pub ttl: Option<Ttl>,
}

impl<'a> Cell<'a> {
    /// A cell with a short TTL has expired by the time of any read, and then acts as a tombstone.
    pub fn new(at: i64, value: Option<&'a [u8]>, ttl: Option<Ttl>) -> Self {
        Cell {
            at,
            value: if ttl.is_some_and(Ttl::is_short) { None } else { value },
            ttl: ttl.filter(|ttl| ttl.0 > 0),
        }
    }

    /// The later write wins. In a tie a tombstone does, then the cell that expires, then the one that
    /// expires later, and then the value with the larger bytes.
    pub fn merge(&mut self, other: Cell<'a>) {
        let rank = |cell: &Cell<'a>| (cell.at, cell.value.is_none(), cell.ttl.map(|ttl| ttl.0), cell.value);
        if rank(&other) > rank(self) {
            *self = other;
        }
    }

    /// A deletion also covers the writes of its own timestamp.
    pub fn survives(&self, deleted_at: i64) -> bool {
        self.value.is_some() && self.at > deleted_at
    }
}

/// What names a cell inside a collection or UDT.
#[derive(Clone, Copy)]
pub enum Path<'a> {
    Key(&'a [u8]),
    /// A UDT's field, or a list element's place in the order of arrival.
    Position(i64),
}

/// All that was written to one column of one row.
#[derive(Clone, Default)]
pub enum Stored<'a> {
    #[default]
    Nothing,
    Single(Cell<'a>),
    Counter {
        at: i64,
        total: i64,
    },
    Elements(Elements<'a>),
}

#[derive(Clone)]
pub struct Elements<'a> {
    pub cleared_at: i64,
    cells: Vec<(Path<'a>, Cell<'a>)>,
}

impl<'a> Elements<'a> {
    pub fn put(&mut self, ty: &Type, path: Path<'a>, cell: Cell<'a>) {
        let order = |(own, _): &(Path, Cell)| match (own, path, ty.part(0)) {
            (Path::Key(own), Path::Key(key), Some(key_type)) => key_type.compare(own, key),
            (Path::Position(own), Path::Position(position), _) => own.cmp(&position),
            _ => Ordering::Less,
        };
        match self.cells.binary_search_by(order) {
            Ok(found) => self.cells[found].1.merge(cell),
            Err(place) => self.cells.insert(place, (path, cell)),
        }
    }

    fn live_cells(&self, deleted_at: i64) -> impl Iterator<Item = (Path<'a>, Cell<'a>)> {
        let deleted_at = deleted_at.max(self.cleared_at);
        self.cells.iter().copied().filter(move |(_, cell)| cell.survives(deleted_at))
    }

    pub fn live(&self, deleted_at: i64) -> impl Iterator<Item = (Path<'a>, &'a [u8])> {
        self.live_cells(deleted_at).filter_map(|(path, cell)| Some((path, cell.value?)))
    }

    /// With no element left, a collection or UDT is null.
    fn value(&self, ty: &Type, deleted_at: i64) -> Option<Value> {
        let live = || self.live(deleted_at);
        let key = |path| if let Path::Key(key) = path { Some(key) } else { None };
        live().next()?;
        Some(match ty {
            Type::Set(_) => wire::compose(ty, live().map(|(path, _)| key(path))),
            Type::Map(..) => wire::compose(ty, live().flat_map(|(path, value)| [key(path), Some(value)])),
            Type::Udt(udt) => {
                let field =
                    |at| live().find(|(path, _)| matches!(path, Path::Position(own) if *own == at as i64));
                wire::compose(ty, (0..udt.fields.len()).map(|at| field(at).map(|(_, value)| value)))
            }
            _ => wire::compose(ty, live().map(|(_, value)| Some(value))),
        })
    }
}

/// A column's value as a read sees it.
#[derive(Clone)]
pub enum Seen<'a> {
    Null,
    Cell(Cell<'a>),
    Counter(Value),
    Elements { value: Value, elements: &'a Elements<'a>, deleted_at: i64 },
}

impl<'a> Seen<'a> {
    pub fn bytes(&self) -> Option<&[u8]> {
        match self {
            Seen::Null => None,
            Seen::Cell(cell) => cell.value,
            Seen::Counter(value) | Seen::Elements { value, .. } => Some(value),
        }
    }

    /// Its live cells, in order.
    pub fn cells(&self) -> impl Iterator<Item = (Path<'a>, Cell<'a>)> + use<'a> {
        let (single, many) = match *self {
            Seen::Null | Seen::Counter(_) => (None, None),
            Seen::Cell(cell) => (Some((Path::Position(0), cell)), None),
            Seen::Elements { elements, deleted_at, .. } => (None, Some(elements.live_cells(deleted_at))),
        };
        single.into_iter().chain(many.into_iter().flatten())
    }
}

impl<'a> Stored<'a> {
    pub fn put(&mut self, cell: Cell<'a>) {
        match self {
            Stored::Single(own) => own.merge(cell),
            _ => *self = Stored::Single(cell),
        }
    }

    pub fn count(&mut self, at: i64, amount: i64) {
        match *self {
            // A counter that was deleted stays deleted.
            Stored::Single(_) => {}
            Stored::Counter { total, .. } => {
                *self = Stored::Counter { at, total: total.wrapping_add(amount) }
            }
            _ => *self = Stored::Counter { at, total: amount },
        }
    }

    pub fn with_elements(&mut self, change: impl FnOnce(&mut Elements<'a>)) {
        let mut elements = match std::mem::take(self) {
            Stored::Elements(elements) => elements,
            _ => Elements { cleared_at: NEVER, cells: Vec::new() },
        };
        change(&mut elements);
        *self = Stored::Elements(elements);
    }

    pub fn seen(&self, column: &Column, deleted_at: i64) -> Seen<'_> {
        match self {
            _ if column.dropped => Seen::Null,
            Stored::Single(cell) if cell.survives(deleted_at) => Seen::Cell(*cell),
            Stored::Counter { at, total } if *at > deleted_at => Seen::Counter(Value::bigint(*total)),
            Stored::Elements(elements) => elements
                .value(&column.ty, deleted_at)
                .map_or(Seen::Null, |value| Seen::Elements { value, elements, deleted_at }),
            _ => Seen::Null,
        }
    }
}
