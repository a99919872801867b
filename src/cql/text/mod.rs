//! Statements as CQL text: with markers and bound values for the wire, or with literals for people.

mod selector;

use std::fmt::{self, Write as _};

use super::{
    Action, Assignment, BatchKind, Bind, ColumnId, Condition, InsertForm, Literal, Mutation, Name, Native,
    Part, Predicate, Query, Spelling, Table, Type, Value, Write, json,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    Prepared,
    Literal,
}

/// What becomes of logical timestamps in the text.
#[derive(Clone, Copy)]
pub enum Timestamps {
    /// Shifted by this much, in the statements that ask for `USING TIMESTAMP`.
    From(i64),
    /// Shifted by this much, in every statement: a script has no other way to send them.
    Always(i64),
    Never,
}

/// What stands for a marker.
#[derive(Clone, Debug, PartialEq)]
pub enum Bound {
    Value(Vec<u8>),
    Null,
    Unset,
}

impl fmt::Display for Bound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Bound::Value(bytes) => write!(f, "the bytes 0x{}", hex::encode(bytes)),
            Bound::Null => f.write_str("null"),
            Bound::Unset => f.write_str("unset"),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Statement {
    pub text: String,
    pub values: Vec<Bound>,
}

#[derive(Clone, Copy)]
pub struct Renderer<'a> {
    pub keyspace: &'a str,
    pub table: &'a Table,
    pub style: Style,
    pub timestamps: Timestamps,
    /// Whether to write the clauses that only ScyllaDB has. None of them changes an answer.
    pub scylla_clauses: bool,
}

/// Long enough not to cut short a request that the server's own limit would allow.
const TIMEOUT: &str = "1m";

impl<'a> Renderer<'a> {
    pub fn literal(keyspace: &'a str, table: &'a Table) -> Self {
        Renderer {
            keyspace,
            table,
            style: Style::Literal,
            timestamps: Timestamps::From(0),
            scylla_clauses: true,
        }
    }

    pub fn mutation(self, mutation: &Mutation) -> Statement {
        self.render(|text| text.mutation(mutation))
    }

    /// A batch comes out as one statement.
    pub fn write(self, write: &Write) -> Statement {
        self.render(|text| text.write(write))
    }

    pub fn query(self, query: &Query) -> Statement {
        self.render(|text| text.query(query))
    }

    pub fn predicate(self, predicate: &Predicate) -> Statement {
        self.render(|text| _ = text.predicate(predicate))
    }

    fn render(self, body: impl FnOnce(&mut Text<'a>)) -> Statement {
        let out = Statement { text: String::with_capacity(256), values: Vec::with_capacity(16) };
        let mut text = Text { with: self, spelling: Spelling::Plain, out };
        body(&mut text);
        text.out
    }
}

struct Text<'a> {
    with: Renderer<'a>,
    /// Of the statement that is being written.
    spelling: Spelling,
    out: Statement,
}

impl<'a> Text<'a> {
    fn word(&mut self, word: &str) -> &mut Self {
        self.out.text.push_str(word);
        self
    }

    fn show(&mut self, shown: impl fmt::Display) -> &mut Self {
        // Writing to a String cannot fail.
        let _ = write!(self.out.text, "{shown}");
        self
    }

    fn name(&mut self, name: &str) -> &mut Self {
        if Name(name).needs_quotes() { self.show(Name(name)) } else { self.word(name) }
    }

    fn column(&mut self, id: ColumnId) -> &mut Self {
        self.name(&self.with.table[id].name)
    }

    fn ty(&self, id: ColumnId) -> &'a Type {
        &self.with.table[id].ty
    }

    fn source(&mut self, name: &str) -> &mut Self {
        self.name(self.with.keyspace).word(".").name(name)
    }

    fn join<T>(
        &mut self,
        separator: &str,
        items: impl IntoIterator<Item = T>,
        each: impl Fn(&mut Self, T) -> &mut Self,
    ) -> &mut Self {
        for (position, item) in items.into_iter().enumerate() {
            each(self.word(if position == 0 { "" } else { separator }), item);
        }
        self
    }

    fn group<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        each: impl Fn(&mut Self, T) -> &mut Self,
    ) -> &mut Self {
        self.word("(").join(", ", items, each).word(")")
    }

    fn cell(&mut self, ty: &Type, cell: Option<&[u8]>) -> &mut Self {
        if self.with.style == Style::Literal {
            return self.show(Literal(ty, cell));
        }
        self.marker(cell.map_or(Bound::Null, |bytes| Bound::Value(bytes.to_vec())))
    }

    fn marker(&mut self, bound: Bound) -> &mut Self {
        self.out.values.push(bound);
        self.word("?")
    }

    fn value(&mut self, ty: &Type, value: &[u8]) -> &mut Self {
        self.cell(ty, Some(value))
    }

    /// A value in a place where CQL takes any term.
    fn term(&mut self, ty: &Type, value: &[u8]) -> &mut Self {
        match self.spelling.term(ty, value) {
            Some(term) => self.selector(&term),
            None => self.value(ty, value),
        }
    }

    /// A value of the type of a column's `position`th part.
    fn element(&mut self, id: ColumnId, position: usize, value: &[u8]) -> &mut Self {
        self.term(self.part_type(id, position), value)
    }

    fn part_type(&self, id: ColumnId, position: usize) -> &'a Type {
        self.ty(id).part(position).unwrap_or(&Type::Native(Native::Blob))
    }

    fn bind(&mut self, ty: &Type, bind: &Bind) -> &mut Self {
        match bind {
            Bind::Value(value) => self.term(ty, value),
            Bind::Null => self.cell(ty, None),
            Bind::Unset => self.marker(Bound::Unset),
        }
    }

    /// Text has no way to say "unset" other than leaving the column out.
    fn can_say(&self) -> impl Fn(&Bind) -> bool + Copy + use<> {
        let style = self.with.style;
        move |bind| style == Style::Prepared || *bind != Bind::Unset
    }

    fn predicate(&mut self, predicate: &Predicate) -> &mut Self {
        let table = self.with.table;
        match predicate {
            Predicate::Compare(id, operator, value) => {
                self.column(*id).word(" ").show(operator).word(" ").term(&table[*id].ty, value)
            }
            Predicate::In(id, values) => {
                self.column(*id).word(" IN ").group(values, |text, value| text.term(&table[*id].ty, value))
            }
            Predicate::NotIn(id, values) => self
                .column(*id)
                .word(" NOT IN ")
                .group(values, |text, value| text.term(&table[*id].ty, value)),
            Predicate::Like(id, pattern) | Predicate::AffixLike(id, pattern) => {
                self.column(*id).word(" LIKE ").term(&table[*id].ty, pattern)
            }
            Predicate::Tuple(ids, operator, values) => {
                self.columns(ids).word(" ").show(operator).word(" ").tuple(ids, values)
            }
            Predicate::TupleIn(ids, tuples) => {
                self.columns(ids).word(" IN ").group(tuples, |text, values| text.tuple(ids, values))
            }
            Predicate::Contains(id, value) => self.column(*id).word(" CONTAINS ").element(*id, 1, value),
            Predicate::ContainsKey(id, key) => self.column(*id).word(" CONTAINS KEY ").element(*id, 0, key),
            Predicate::Entry(id, key, value) => {
                self.column(*id).word("[").element(*id, 0, key).word("] = ").element(*id, 1, value)
            }
            Predicate::TupleNotIn(ids, tuples) => {
                self.columns(ids).word(" NOT IN ").group(tuples, |text, values| text.tuple(ids, values))
            }
            Predicate::NotContains(id, value) => {
                self.column(*id).word(" NOT CONTAINS ").element(*id, 1, value)
            }
            Predicate::NotContainsKey(id, key) => {
                self.column(*id).word(" NOT CONTAINS KEY ").element(*id, 0, key)
            }
            Predicate::NotEntry(id, key, value) => {
                self.column(*id).word("[").element(*id, 0, key).word("] != ").element(*id, 1, value)
            }
            Predicate::IsNull(id) => self.column(*id).word(" = null"),
            Predicate::Token(operator, token) => {
                self.word("token").columns(&table.partition_key).word(" ").show(operator).word(" ");
                self.value(&Type::BIGINT, &token.to_be_bytes())
            }
        }
    }

    fn columns(&mut self, ids: &[ColumnId]) -> &mut Self {
        self.group(ids, |text, id| text.column(*id))
    }

    fn tuple(&mut self, ids: &[ColumnId], values: &[Value]) -> &mut Self {
        self.group(ids.iter().zip(values), |text, (id, value)| text.term(text.ty(*id), value))
    }

    fn between(&mut self, lower: &Predicate, upper: &Predicate) -> &mut Self {
        let table = self.with.table;
        match lower {
            Predicate::Token(..) => self.word("token").columns(&table.partition_key),
            Predicate::Compare(id, ..) => self.column(*id),
            _ => self.columns(lower.columns()),
        };
        self.word(" BETWEEN ").join(" AND ", [lower, upper], |text, end| match end {
            Predicate::Token(_, token) => text.value(&Type::BIGINT, &token.to_be_bytes()),
            Predicate::Compare(id, _, value) => text.term(text.ty(*id), value),
            _ => text.tuple(end.columns(), end.bound()),
        })
    }

    fn clause(&mut self, keyword: &str, predicates: &[Predicate], between: bool) -> &mut Self {
        let relations = predicates.chunk_by(|lower, upper| between && lower.closes_with(upper));
        self.word(if predicates.is_empty() { "" } else { keyword }).join(
            " AND ",
            relations,
            |text, relation| match relation {
                [lower, upper] => text.between(lower, upper),
                _ => text.predicate(&relation[0]),
            },
        )
    }

    fn write(&mut self, write: &Write) {
        self.word(match write.batch {
            None => "",
            Some(BatchKind::Logged) => "BEGIN BATCH ",
            Some(BatchKind::Unlogged) => "BEGIN UNLOGGED BATCH ",
            Some(BatchKind::Counter) => "BEGIN COUNTER BATCH ",
        });
        for mutation in &write.mutations {
            self.mutation(mutation);
            self.word(if write.batch.is_some() { "; " } else { "" });
        }
        self.word(if write.batch.is_some() { "APPLY BATCH" } else { "" });
    }

    fn mutation(&mut self, mutation: &Mutation) {
        let (table, can_say) = (&self.with.table.name, self.can_say());
        self.spelling = mutation.spelling;
        match &mutation.action {
            Action::Insert(form, cells) => {
                self.word("INSERT INTO ").source(table);
                match form {
                    InsertForm::Values => self.inserted_values(&mutation.filter, cells),
                    _ => self.inserted_json(*form, mutation, cells),
                };
                self.condition(mutation).using(mutation)
            }
            Action::Update(assignments) => {
                let said = assignments
                    .iter()
                    .filter(|(_, to)| !matches!(to, Assignment::Set(_, bind) if !can_say(bind)));
                self.word("UPDATE ").source(table).using(mutation).word(" SET ");
                self.join(", ", said, |text, (id, assignment)| text.assignment(*id, assignment));
                self.clause(" WHERE ", &mutation.filter, mutation.between).condition(mutation)
            }
            Action::Delete(parts) => {
                self.word("DELETE ").join(", ", parts, |text, (id, part)| text.part(*id, part));
                self.word(if parts.is_empty() { "FROM " } else { " FROM " }).source(table).using(mutation);
                self.clause(" WHERE ", &mutation.filter, mutation.between).condition(mutation)
            }
        };
    }

    fn inserted_values(&mut self, key: &[Predicate], cells: &[(ColumnId, Bind)]) -> &mut Self {
        let can_say = self.can_say();
        let cells = || cells.iter().filter(move |cell| can_say(&cell.1));
        let names = inserted_key(key).map(|pair| pair.0).chain(cells().map(|cell| cell.0));
        self.word(" ").group(names, Self::column).word(" VALUES (");
        self.join(", ", inserted_key(key), |text, (id, value)| text.term(text.ty(id), value));
        for (id, bind) in cells() {
            let ty = self.ty(*id);
            self.word(", ").bind(ty, bind);
        }
        self.word(")")
    }

    fn inserted_json(
        &mut self,
        form: InsertForm,
        mutation: &Mutation,
        cells: &[(ColumnId, Bind)],
    ) -> &mut Self {
        let table = self.with.table;
        let cells = cells.iter().filter(|cell| cell.1 != Bind::Unset).map(|(id, bind)| (*id, bind.value()));
        let member = |(id, value): (ColumnId, Option<&Value>)| {
            (
                json::key(&table[id].name),
                json::encode(&table[id].ty, value.map(|value| &**value), mutation.json_numbers),
            )
        };
        let members =
            inserted_key(&mutation.filter).map(|(id, value)| (id, Some(value))).chain(cells).map(member);
        // JSON may hold a raw DEL, but a literal on one line may not.
        let document = serde_json::Value::Object(members.collect()).to_string().replace('\x7f', "\\u007f");
        self.word(" JSON ").value(&Type::Native(Native::Text), document.as_bytes()).word(match form {
            InsertForm::JsonDefaultNull => " DEFAULT NULL",
            InsertForm::JsonDefaultUnset => " DEFAULT UNSET",
            InsertForm::Values | InsertForm::Json => "",
        })
    }

    fn part(&mut self, id: ColumnId, part: &Part) -> &mut Self {
        self.column(id);
        match (part, self.ty(id)) {
            (Part::Key(key), _) => self.word("[").element(id, 0, key).word("]"),
            (Part::Index(index), _) => self.word("[").value(&Type::INT, &Value::int(*index as i32)).word("]"),
            (Part::Field(field), Type::Udt(udt)) => {
                self.word(".").name(udt.fields.get(*field).map_or("", |field| &field.name))
            }
            _ => self,
        }
    }

    fn assignment(&mut self, id: ColumnId, assignment: &Assignment) -> &mut Self {
        let ty = self.ty(id);
        match assignment {
            Assignment::Set(part, bind) => self.part(id, part).word(" = ").bind(part.type_in(ty), bind),
            Assignment::Add(value) => self.column(id).word(" = ").column(id).word(" + ").value(ty, value),
            Assignment::Prepend(value) => self.column(id).word(" = ").value(ty, value).word(" + ").column(id),
            Assignment::Remove(value) => {
                self.column(id).word(" = ").column(id).word(" - ");
                match ty {
                    Type::Map(key, _) => self.value(&Type::Set(key.clone()), value),
                    _ => self.value(ty, value),
                }
            }
        }
    }

    fn using(&mut self, mutation: &Mutation) -> &mut Self {
        let timestamp = match self.with.timestamps {
            Timestamps::From(base) if mutation.using_timestamp => Some(base.saturating_add(mutation.at)),
            Timestamps::Always(base) => Some(base.saturating_add(mutation.at)),
            _ => None,
        };
        let mut keyword = " USING ";
        if let Some(ttl) = mutation.ttl {
            self.word(keyword).word("TTL ").value(&Type::INT, &ttl.0.to_be_bytes());
            keyword = " AND ";
        }
        if let Some(timestamp) = timestamp {
            self.word(keyword).word("TIMESTAMP ").value(&Type::BIGINT, &timestamp.to_be_bytes());
            keyword = " AND ";
        }
        if mutation.using_timeout && self.with.scylla_clauses {
            self.word(keyword).word("TIMEOUT ").word(TIMEOUT);
        }
        self
    }

    fn condition(&mut self, mutation: &Mutation) -> &mut Self {
        match &mutation.condition {
            None => self,
            Some(Condition::Exists) => self.word(" IF EXISTS"),
            Some(Condition::NotExists) => self.word(" IF NOT EXISTS"),
            Some(Condition::Columns(predicates)) => self.clause(" IF ", predicates, false),
        }
    }

    fn query(&mut self, query: &Query) {
        let table = self.with.table;
        self.word("SELECT ").word(if query.json { "JSON " } else { "" });
        self.word(if query.distinct { "DISTINCT " } else { "" });
        if query.wildcard {
            self.word("*");
        } else {
            self.join(", ", &query.selectors, Self::selector);
        }
        self.word(" FROM ").source(query.view.map_or(&table.name, |view| &table.views[view].name));
        self.spelling = query.spelling;
        self.clause(" WHERE ", &query.filter, query.between);
        if let Some((&last, earlier)) = query.group_by.split_last() {
            self.word(" GROUP BY ").join("", earlier, |text, id| text.column(*id).word(", "));
            match &query.group_by_function {
                Some(function) => self.selector(function),
                None => self.column(last),
            };
        }
        if let Some((id, vector)) = &query.nearest {
            self.word(" ORDER BY ").column(*id).word(" ANN OF ").value(&table[*id].ty, vector);
        }
        if let (Some(reversed), Some(&first)) = (query.reversed, table.clustering_key.first()) {
            let order = table[first].order();
            self.word(" ORDER BY ").column(first).word(" ").show(if reversed {
                order.reversed()
            } else {
                order
            });
        }
        for (keyword, limit) in
            [(" PER PARTITION LIMIT ", query.per_partition_limit), (" LIMIT ", query.limit)]
        {
            if let Some(limit) = limit {
                self.word(keyword).value(&Type::INT, &Value::int(limit as i32));
            }
        }
        self.word(if query.allow_filtering { " ALLOW FILTERING" } else { "" });
        if query.bypass_cache && self.with.scylla_clauses {
            self.word(" BYPASS CACHE");
        }
        if query.using_timeout && self.with.scylla_clauses {
            self.word(" USING TIMEOUT ").word(TIMEOUT);
        }
    }
}

fn inserted_key(filter: &[Predicate]) -> impl Iterator<Item = (ColumnId, &Value)> {
    filter.iter().filter_map(|predicate| match predicate {
        Predicate::Compare(id, _, value) => Some((*id, value)),
        _ => None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::fixture::*;

    #[test]
    fn unset_is_bound_when_prepared_and_left_out_of_text() {
        let table = table();
        let insert = insert(1, 9, vec![(V, int(3)), (LIST, Bind::Unset)]);
        let literal = Renderer { timestamps: Timestamps::Always(0), ..Renderer::literal("ks", &table) };
        assert_eq!(
            literal.mutation(&insert).text,
            "INSERT INTO ks.t (pk, ck, v) VALUES (0, 1, 3) USING TIMESTAMP 9"
        );
        let prepared =
            Renderer { style: Style::Prepared, ..Renderer::literal("ks", &table) }.mutation(&insert);
        assert_eq!(prepared.text, "INSERT INTO ks.t (pk, ck, v, l) VALUES (?, ?, ?, ?)");
        assert_eq!(prepared.values[2..], [Bound::Value(vec![0, 0, 0, 3]), Bound::Unset]);
    }

    #[test]
    fn scylladbs_clauses_are_left_out_for_another_server() {
        let table = table();
        let query = Query { bypass_cache: true, using_timeout: true, ..Query::new([V], partition()) };
        let text = |scylla_clauses| {
            Renderer { scylla_clauses, ..Renderer::literal("ks", &table) }.query(&query).text
        };
        assert_eq!(text(true), text(false) + " BYPASS CACHE USING TIMEOUT 1m");
    }
}
