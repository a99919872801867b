//! Selectors, and the terms that are made of the same parts, as text.

use super::{Renderer, Text};
use crate::cql::{ColumnId, Function, Part, Selector, Table, Type};

impl Selector {
    pub fn text(&self, table: &Table) -> String {
        Renderer::literal("", table).render(|text| _ = text.selector(self)).text
    }

    /// Whether a result may call it this. Servers differ in how they qualify and quote a function's name,
    /// and CQL gives no name to an expression.
    pub fn may_be_named(&self, table: &Table, name: &str) -> bool {
        let plain = |text: &str| text.replace('"', "").replace("system.", "").to_lowercase();
        match self {
            Selector::Column(id) => name == table[*id].name,
            Selector::Alias(_, alias) => name == alias,
            Selector::CountRows => name == "count",
            Selector::ElementWriteTime(..) | Selector::ElementTtl(..) => true,
            _ if self.any(&|part| matches!(part, Selector::Call(..) | Selector::Constant(..))) => true,
            function => plain(name) == plain(&function.text(table)),
        }
    }
}

impl Text<'_> {
    pub(super) fn selector(&mut self, selector: &Selector) -> &mut Self {
        match selector {
            Selector::Column(id) => self.column(*id),
            Selector::WriteTime(id) => self.of_cell("WRITETIME", *id, &Part::Whole),
            Selector::Ttl(id) => self.of_cell("TTL", *id, &Part::Whole),
            Selector::MaxWriteTime(id) => self.of_cell("MAXWRITETIME", *id, &Part::Whole),
            Selector::ElementWriteTime(id, part) => self.of_cell("WRITETIME", *id, part),
            Selector::ElementTtl(id, part) => self.of_cell("TTL", *id, part),
            Selector::CountRows => self.word("count(*)"),
            Selector::Aggregate(function, argument) => {
                self.show(function).group([&**argument], Self::selector)
            }
            Selector::Constant(ty, value) => self.cell(ty, value.as_deref()),
            Selector::Call(function, arguments) => self.call(function, arguments),
            Selector::Alias(inner, alias) => self.selector(inner).word(" AS ").name(alias),
        }
    }

    fn of_cell(&mut self, function: &str, id: ColumnId, part: &Part) -> &mut Self {
        self.word(function).word("(").part(id, part).word(")")
    }

    fn call(&mut self, function: &Function, arguments: &[Selector]) -> &mut Self {
        let Some((first, rest)) = arguments.split_first() else { return self };
        let ty = first.result_type(self.with.table);
        // The names without underscores are the ones that every server has.
        match function {
            Function::Hint => return self.word("(").word(&ty.frozen()).word(") ").hinted(first),
            Function::Cast(to) => return self.word("CAST(").selector(first).word(" AS ").show(to).word(")"),
            Function::Arithmetic(operator) => {
                self.operand(first, operator.binds_tightly()).word(" ").show(operator).word(" ");
                return self.join("", rest, |text, right| text.operand(right, true));
            }
            Function::Negate => return self.word("-").operand(first, true),
            Function::Element => {
                return self.selector(first).word("[").join("", rest, Self::selector).word("]");
            }
            Function::Slice { from, .. } => {
                let (lower, upper) = rest.split_at(usize::from(*from).min(rest.len()));
                self.selector(first).word("[").join("", lower, Self::selector);
                return self.word(" .. ").join("", upper, Self::selector).word("]");
            }
            Function::Field(field) => return self.selector(first).word(".").field(&ty, *field),
            Function::Build(built) => return self.parts(built, arguments),
            Function::Token => self.word("token"),
            Function::ToJson => self.word("tojson"),
            Function::FromJson(_) => self.word("fromjson"),
            Function::ToBlob(from) => self.show(from).word("asblob"),
            Function::FromBlob(to) => self.word("blobas").show(to),
            Function::ToDate => self.word("todate"),
            Function::ToTimestamp => self.word("totimestamp"),
            Function::ToUnixTimestamp => self.word("tounixtimestamp"),
            Function::MinTimeuuid => self.word("mintimeuuid"),
            Function::MaxTimeuuid => self.word("maxtimeuuid"),
            Function::Floor => self.word("floor"),
            Function::Math(function) => self.show(function),
            Function::MapKeys => self.word("map_keys"),
            Function::MapValues => self.word("map_values"),
            Function::OfElements(function) => self.word("collection_").show(function),
            Function::Mask(mask) => self.word("mask_").show(mask),
            Function::Similarity(measure) => self.word("similarity_").show(measure),
        };
        self.group(arguments, Self::selector)
    }

    /// A type hint binds more tightly than any operator, a field's dot included.
    fn hinted(&mut self, value: &Selector) -> &mut Self {
        use Function::*;
        match value {
            Selector::Call(Arithmetic(_) | Negate | Element | Slice { .. } | Field(_), _) => {
                self.group([value], Self::selector)
            }
            _ => self.selector(value),
        }
    }

    /// A sum needs no brackets on the left of another, so the server's own precedence is tested too.
    fn operand(&mut self, operand: &Selector, is_tight: bool) -> &mut Self {
        match operand {
            Selector::Call(Function::Arithmetic(_) | Function::Negate, _) if is_tight => {
                self.group([operand], Self::selector)
            }
            _ => self.selector(operand),
        }
    }

    fn field(&mut self, ty: &Type, position: usize) -> &mut Self {
        let Type::Udt(udt) = ty else { return self };
        self.name(udt.fields.get(position).map_or("", |field| &field.name))
    }

    fn parts(&mut self, ty: &Type, parts: &[Selector]) -> &mut Self {
        let (open, close) = ty.brackets();
        self.word(open);
        for (position, part) in parts.iter().enumerate() {
            self.word(ty.separator(position));
            if let Type::Udt(_) = ty {
                self.field(ty, position).word(": ");
            }
            self.selector(part);
        }
        self.word(close)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::fixture::*;

    #[test]
    fn a_hint_covers_all_of_its_expression() {
        let (table, column) = (table(), Selector::Column(V));
        let hint = |inner| Selector::Call(Function::Hint, vec![inner]).text(&table);
        let name = column.text(&table);
        assert_eq!(hint(column.clone()), format!("(int) {name}"));
        assert_eq!(hint(Selector::Call(Function::Negate, vec![column])), format!("(int) (-{name})"));
    }
}
