//! A statement while a rule is breaking it, and the edits that rules share.

use crate::cql::{
    Action, Assignment, Bind, Bound, Column, ColumnId, InsertForm, Literal, Mutation, Name, Native, Operator,
    Part, Predicate, Query, Renderer, Role, Statement, Style, Table, Type, Value, Write, replace_markers,
    wire,
};

/// No table, column, field, type or function has this name.
pub const UNKNOWN: &str = "castor_no_such_name";
/// One byte more than a key's two-byte length can say.
pub const TOO_LONG: usize = 1 << 16;

const BLOB: Type = Type::Native(Native::Blob);
/// Stands for a value until the statement is text. No drawn value is like it.
const PLACEHOLDER: &[u8] = b"\xca\x57\x02 placeholder \xca\x57\x02";

pub struct Draft<S> {
    /// As the statement's author believes it to be.
    pub table: Table,
    pub column: ColumnId,
    pub statement: S,
    keyspace: String,
    style: Style,
    variant: usize,
    hole: Option<Hole>,
    afterwards: Option<TextEdit>,
}

type TextEdit = Box<dyn Fn(&mut Statement) -> Option<()>>;

/// What takes the place of a value, where no typed statement can hold it.
pub enum Filling {
    Text(String),
    Bound(Bound),
}

struct Hole {
    ty: Type,
    placeholder: Value,
    filling: Filling,
}

/// For a rule's conditions.
pub fn when(is_so: bool) -> Option<()> {
    is_so.then_some(())
}

pub fn is_string(ty: &Type) -> bool {
    matches!(ty, Type::Native(Native::Ascii | Native::Text | Native::Blob))
}

/// A valid value that is not empty. A collection has one element.
pub fn plain(ty: &Type) -> Value {
    let parts: Vec<_> = match ty {
        Type::Native(Native::Uuid | Native::Timeuuid) => {
            return Value::new(&[0, 0, 0, 1, 0, 0, 0x10, 0, 0x80, 0, 0, 0, 0, 0, 0, 0]);
        }
        Type::Native(Native::Decimal) => return Value::new(&[0, 0, 0, 0, 1]),
        Type::Native(Native::Duration) => return Value::new(&[0, 2, 0]),
        Type::Native(Native::Inet) => return Value::new(&[127, 0, 0, 1]),
        Type::Native(native) => {
            return native
                .width()
                .map_or(Value::new(b"a"), |width| Value::new(&1_i64.to_be_bytes()[8 - width..]));
        }
        Type::Vector(element, size) => vec![plain(element); *size],
        _ => ty.children().map(plain).collect(),
    };
    wire::compose(ty, parts.iter().map(|part| Some(&**part)))
}

impl<S> Draft<S> {
    pub(super) fn new(with: Renderer, column: ColumnId, variant: usize, statement: S) -> Self {
        let (table, keyspace) = (with.table.clone(), with.keyspace.to_owned());
        Draft { table, column, statement, keyspace, style: with.style, variant, hole: None, afterwards: None }
    }

    pub fn definition(&self) -> &Column {
        &self.table[self.column]
    }

    /// The column's name, as CQL.
    pub fn name(&self) -> String {
        Name(&self.definition().name).to_string()
    }

    pub fn ty(&self) -> Type {
        self.definition().ty.clone()
    }

    pub fn native(&self) -> Option<Native> {
        if let Type::Native(native) = self.definition().ty { Some(native) } else { None }
    }

    pub fn plain(&self) -> Value {
        plain(&self.definition().ty)
    }

    pub fn one_of<T: Clone>(&self, ways: &[T]) -> T {
        ways[self.variant % ways.len()].clone()
    }

    pub fn qualified(&self, name: &str) -> String {
        format!("{}.{}", Name(&self.keyspace), Name(name))
    }

    /// Edits the statement once it is text.
    pub fn afterwards(&mut self, edit: impl Fn(&mut Statement) -> Option<()> + 'static) -> Option<()> {
        self.afterwards = Some(Box::new(edit));
        Some(())
    }

    /// Ends the statement with one of these.
    pub fn end_with(&mut self, endings: &[&'static str]) -> Option<()> {
        let ending = self.one_of(endings);
        self.afterwards(move |statement| {
            statement.text += ending;
            Some(())
        })
    }

    pub fn bind_one_more(&mut self) -> Option<()> {
        self.afterwards(|statement| {
            statement.values.push(Bound::Value(vec![0; 4]));
            Some(())
        })
    }

    /// Where the statement has `placeholder`, it gets `filling`.
    pub fn replace(&mut self, ty: Type, placeholder: Value, filling: Filling) -> Option<()> {
        self.hole = Some(Hole { ty, placeholder, filling });
        Some(())
    }

    /// A value for the column that will give way to `filling`. The statement may hold no other for that column.
    pub fn placeholder(&mut self, filling: Filling) -> Value {
        self.table[self.column].ty = BLOB;
        self.replace(BLOB, Value::new(PLACEHOLDER), filling);
        Value::new(PLACEHOLDER)
    }

    /// The draft's table forgets that the column was dropped, unless another has its name now.
    pub fn revive_column(&mut self) -> Option<()> {
        when(self.table.find(&self.definition().name).is_none())?;
        self.table[self.column].dropped = false;
        Some(())
    }

    pub(super) fn finish(&self, mut statement: Statement) -> Option<Statement> {
        if let Some(hole) = &self.hole {
            hole.fill(&mut statement, self.style)?;
        }
        if let Some(edit) = &self.afterwards {
            edit(&mut statement)?;
        }
        Some(statement)
    }
}

impl Hole {
    fn fill(&self, statement: &mut Statement, style: Style) -> Option<()> {
        if style == Style::Literal {
            let shown = Literal(&self.ty, Some(&self.placeholder)).to_string();
            let start = statement.text.rfind(&shown)?;
            let text = match &self.filling {
                Filling::Text(text) => text,
                Filling::Bound(bound) => {
                    statement.values.push(bound.clone());
                    "?"
                }
            };
            statement.text.replace_range(start..start + shown.len(), text);
            return Some(());
        }
        let placeholder = Bound::Value(self.placeholder.to_vec());
        let at = statement.values.iter().rposition(|bound| *bound == placeholder)?;
        match &self.filling {
            Filling::Bound(bound) => statement.values[at] = bound.clone(),
            Filling::Text(text) => {
                statement.values.remove(at);
                statement.text =
                    replace_markers(&statement.text, |own| if own == at { text } else { "?" }.to_owned());
            }
        }
        Some(())
    }
}

/// Puts `column = value` in the place of the one relation that pins the column.
fn pin(filter: &mut [Predicate], column: ColumnId, value: Value) -> Option<()> {
    let mut own = filter.iter_mut().filter(|predicate| predicate.columns().contains(&column));
    let (only, None) = (own.next()?, own.next()) else { return None };
    when(matches!(only, Predicate::Compare(_, Operator::Eq, _) | Predicate::In(..)))?;
    *only = Predicate::equal(column, value);
    Some(())
}

impl Draft<Write> {
    /// The mutation that is being broken.
    pub fn target(&mut self) -> &mut Mutation {
        self.statement.mutations.last_mut().expect("a draft is made only of a write that has a mutation")
    }

    pub fn is_insert(&mut self) -> bool {
        matches!(self.target().action, Action::Insert(..))
    }

    pub fn is_update(&mut self) -> bool {
        matches!(self.target().action, Action::Update(_))
    }

    pub fn is_delete(&mut self) -> bool {
        matches!(self.target().action, Action::Delete(_))
    }

    pub fn names_a_row(&mut self) -> bool {
        let filter = self.target().filter.clone();
        self.table.primary_key().all(|id| Predicate::pinned(&filter, id).is_some())
    }

    /// Whether it writes or deletes a cell that only a row can have.
    pub fn writes_a_regular_column(&mut self) -> bool {
        self.target().named(true).iter().any(|&id| self.table[id].role == Role::Regular)
    }

    /// Takes the column's relations out of the `WHERE` clause, which must keep another.
    pub fn unrestrict(&mut self) -> Option<()> {
        let column = self.column;
        let filter = &mut self.target().filter;
        let before = filter.len();
        filter.retain(|predicate| !predicate.columns().contains(&column));
        when((1..before).contains(&filter.len()))
    }

    /// Makes this the column's value: in the `WHERE` clause for a key, and else in what is written.
    pub fn put(&mut self, value: Value) -> Option<()> {
        let column = self.column;
        if self.definition().is_key() {
            return pin(&mut self.target().filter, column, value);
        }
        when(self.names_a_row() && !self.table.has_counters())?;
        if let Action::Insert(_, cells) = &mut self.target().action {
            cells.retain(|cell| cell.0 != column);
            cells.push((column, Bind::Value(value)));
            return Some(());
        }
        self.assign(Assignment::Set(Part::Whole, Bind::Value(value)))
    }

    /// As `put`, for what is no value of the column's type.
    pub fn fill(&mut self, filling: Filling) -> Option<()> {
        when(!self.target().is_json())?;
        let placeholder = self.placeholder(filling);
        self.put(placeholder)
    }

    pub fn bind(&mut self, bytes: &[u8]) -> Option<()> {
        self.fill(Filling::Bound(Bound::Value(bytes.to_vec())))
    }

    /// Makes this the `UPDATE`'s only assignment to the column, and its last.
    pub fn assign(&mut self, assignment: Assignment) -> Option<()> {
        let column = self.column;
        when(self.names_a_row())?;
        let Action::Update(assignments) = &mut self.target().action else { return None };
        assignments.retain(|own| own.0 != column);
        assignments.push((column, assignment));
        Some(())
    }

    /// Makes it the delete of this part of the column.
    pub fn delete(&mut self, part: Part) -> Option<()> {
        when(self.is_delete() && self.names_a_row())?;
        self.target().action = Action::Delete(vec![(self.column, part)]);
        Some(())
    }

    /// Sets the part in an `UPDATE`, or deletes it in a `DELETE`.
    pub fn touch(&mut self, part: Part, value: Value) -> Option<()> {
        if self.is_delete() {
            self.delete(part)
        } else {
            self.assign(Assignment::Set(part, Bind::Value(value)))
        }
    }

    /// Gives it `USING TIMESTAMP` with exactly this number.
    pub fn date(&mut self, timestamp: i64) -> Option<()> {
        (self.target().at, self.target().using_timestamp) = (timestamp, true);
        Some(())
    }

    /// Makes it an `INSERT` of this JSON document.
    pub fn insert_json(&mut self, document: &str) -> Option<()> {
        when(self.target().is_json())?;
        *self.target() = Mutation {
            filter: Vec::new(),
            action: Action::Insert(InsertForm::Json, Vec::new()),
            ..self.target().clone()
        };
        let text = Type::Native(Native::Text);
        self.replace(text, Value::new(b"{}"), Filling::Text(crate::cql::quoted(document)))
    }
}

impl Draft<Query> {
    pub fn pin(&mut self, value: Value) -> Option<()> {
        pin(&mut self.statement.filter, self.column, value)
    }

    pub fn fill(&mut self, filling: Filling) -> Option<()> {
        let placeholder = self.placeholder(filling);
        self.pin(placeholder)
    }

    pub fn restrict(&mut self, predicate: Predicate) -> Option<()> {
        self.statement.filter.push(predicate);
        Some(())
    }

    /// The valid query ends with its `WHERE` clause, so any other can follow.
    pub fn append(&mut self, clause: String) -> Option<()> {
        self.afterwards(move |statement| {
            statement.text = format!("{} {clause}", statement.text);
            Some(())
        })
    }

    /// Makes this all that it selects.
    pub fn select(&mut self, selection: String) -> Option<()> {
        self.statement.wildcard = true;
        self.afterwards(move |statement| {
            statement.text = format!("SELECT {selection}{}", statement.text.strip_prefix("SELECT *")?);
            Some(())
        })
    }
}
