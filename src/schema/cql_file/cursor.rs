//! Steps through one statement, and says what it expected where that goes wrong.

use anyhow::{Error, Result, anyhow};

use super::lexer::{Kind, Token, is_word};
use super::placeholder;
use crate::schema::input::suggestion;

/// The name of a table, type, index or view.
pub struct Qualified {
    pub keyspace: Option<String>,
    pub name: String,
}

pub struct Cursor<'a> {
    rest: &'a [Token<'a>],
    line: usize,
    /// The words that would have fitted the next token.
    tried: Vec<&'static str>,
    /// The last one that stood for a keyspace.
    pub keyspace_placeholder: Option<String>,
}

impl<'a> Cursor<'a> {
    pub fn new(tokens: &'a [Token<'a>]) -> Self {
        Cursor {
            rest: tokens,
            line: tokens.first().map_or(1, |token| token.line),
            tried: Vec::new(),
            keyspace_placeholder: None,
        }
    }

    /// The line of the token that was read last.
    pub fn line(&self) -> usize {
        self.line
    }

    pub fn peek_after(&self, skip: usize) -> Option<Token<'a>> {
        self.rest.get(skip).copied()
    }

    /// Whether these words come next, after `skip` other tokens.
    pub fn sees(&self, skip: usize, words: &[&str]) -> bool {
        let tokens = self.rest.get(skip..skip + words.len());
        tokens.is_some_and(|tokens| tokens.iter().zip(words).all(|(token, word)| token.is(word)))
    }

    pub fn take_if(&mut self, test: impl FnOnce(&Token) -> bool) -> Option<Token<'a>> {
        let token = self.peek_after(0).filter(test)?;
        (self.rest, self.line) = (&self.rest[1..], token.line);
        self.tried.clear();
        Some(token)
    }

    pub fn take(&mut self) -> Option<Token<'a>> {
        self.take_if(|_| true)
    }

    pub fn eat(&mut self, word: &'static str) -> bool {
        self.tried.push(word);
        self.take_if(|token| token.is(word)).is_some()
    }

    pub fn expect(&mut self, word: &'static str) -> Result<()> {
        self.one_of(&[word]).map(drop)
    }

    pub fn one_of(&mut self, words: &[&'static str]) -> Result<&'static str> {
        words.iter().copied().find(|word| self.eat(word)).ok_or_else(|| self.unexpected(None))
    }

    /// Reads all of these words if the first is there.
    pub fn phrase(&mut self, words: &[&'static str]) -> Result<bool> {
        let is_there = self.eat(words[0]);
        if is_there {
            words[1..].iter().try_for_each(|word| self.expect(word))?;
        }
        Ok(is_there)
    }

    pub fn if_exists(&mut self) -> Result<bool> {
        self.phrase(&["IF", "EXISTS"])
    }

    pub fn if_not_exists(&mut self) -> Result<bool> {
        self.phrase(&["IF", "NOT", "EXISTS"])
    }

    pub fn end(&mut self) -> Result<()> {
        self.tried.push(";");
        self.peek_after(0).map_or(Ok(()), |_| Err(self.unexpected(None)))
    }

    pub fn name(&mut self) -> Result<String> {
        let token = self.take_if(|token| matches!(token.kind, Kind::Word | Kind::QuotedName));
        token.map(|token| token.value()).ok_or_else(|| self.unexpected(Some("a name")))
    }

    pub fn text(&mut self) -> Result<String> {
        let token = self.take_if(|token| token.kind == Kind::Text);
        token.map(|token| token.value()).ok_or_else(|| self.unexpected(Some("a string")))
    }

    /// A number or a word, which the lexer may have cut into several tokens.
    pub fn bare_constant(&mut self) -> Result<String> {
        let is_part = |token: &Token| token.kind == Kind::Word || matches!(token.raw, "-" | "+" | ".");
        let mut text = self.take_if(is_part).ok_or_else(|| self.unexpected(Some("a value")))?.raw.to_owned();
        while let Some(token) = self.take_if(|token| token.is_joined && is_part(token)) {
            text += token.raw;
        }
        Ok(text)
    }

    /// A name or a placeholder. `$KS` and `${ks}` give the same name, which no real keyspace can have.
    pub fn keyspace(&mut self) -> Result<String> {
        let Some(length) = placeholder::name_length(self.rest) else { return self.name() };
        let text = placeholder::text(&self.rest[..length]);
        let name = format!("${}", text.replace(|c| !is_word(c), "").to_lowercase());
        self.keyspace_placeholder = Some(text);
        (0..length).for_each(|_| _ = self.take());
        Ok(name)
    }

    /// Reads a keyspace and its `.`, if they come next.
    pub fn qualifier(&mut self) -> Result<Option<String>> {
        if !self.sees(placeholder::name_length(self.rest).unwrap_or(1), &["."]) {
            return Ok(None);
        }
        let keyspace = self.keyspace()?;
        self.expect(".").map(|()| Some(keyspace))
    }

    pub fn qualified(&mut self) -> Result<Qualified> {
        Ok(Qualified { keyspace: self.qualifier()?, name: self.name()? })
    }

    /// The placeholder that comes after `skip` other tokens. An empty pair of braces counts as a map here.
    fn placeholder_after(&self, skip: usize) -> Option<String> {
        let rest = self.rest.get(skip..)?;
        // As in `list<int>` or `'key':value`.
        let is_punctuation = rest.first()?.is_joined && matches!(rest[0].raw, "<" | "[" | ":");
        let text = placeholder::text(&rest[..placeholder::length(rest).filter(|_| !is_punctuation)?]);
        (text != "{}").then_some(text)
    }

    pub fn sees_placeholder(&self) -> bool {
        self.placeholder_after(0).is_some()
    }

    /// Whether the rest of the statement has one, outside quotes.
    pub fn has_placeholder(&self) -> bool {
        (0..self.rest.len()).any(|skip| self.placeholder_after(skip).is_some())
    }

    /// One item or more, with `separator` between them.
    pub fn separated<T>(
        &mut self,
        separator: &'static str,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// The items before `close`. A comma may follow the last, as servers allow.
    pub fn until<T>(
        &mut self,
        close: &'static str,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = Vec::new();
        while self.take_if(|token| token.is(close)).is_none() {
            items.push(item(self)?);
            if self.one_of(&[",", close])? == close {
                break;
            }
        }
        Ok(items)
    }

    /// Passes the `)` that closes a `(` just read.
    pub fn skip_parentheses(&mut self) -> Result<()> {
        let mut depth = 1_usize;
        while depth > 0 {
            let token = self.take().ok_or_else(|| self.unexpected(Some("`)`")))?;
            depth = depth + usize::from(token.is("(")) - usize::from(token.is(")"));
        }
        Ok(())
    }

    /// An error for the next token, which is not `wanted` or any word that was tried.
    pub fn unexpected(&mut self, wanted: Option<&str>) -> Error {
        let tried = std::mem::take(&mut self.tried);
        let mut choices: Vec<_> = tried.iter().map(|word| format!("`{word}`")).collect();
        let last = wanted.map(str::to_owned).or_else(|| choices.pop()).unwrap_or_default();
        let expected = match choices.len() {
            1..=8 if wanted.is_none() => format!("{} or {last}", choices.join(", ")),
            9.. if wanted.is_none() => "a keyword".to_owned(),
            _ => last,
        };
        if let Some(text) = self.placeholder_after(0) {
            self.take();
            return anyhow!(
                "`{text}` is a placeholder; fill it in, since only a keyspace's name and options can be left open"
            );
        }
        let Some(found) = self.take() else {
            return anyhow!("expected {expected}, but the statement ends");
        };
        let keywords = tried.iter().filter(|word| word.len() > 1 && found.kind == Kind::Word);
        anyhow!("expected {expected}, found `{}`{}", found.raw, suggestion(found.raw, keywords))
    }
}
