//! Cuts CQL into tokens, and drops its comments.

use anyhow::{Context, Result};

use crate::schema::paste::{BREAK, DOUBLE_QUOTES, SINGLE_QUOTES};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A keyword, a name or digits.
    Word,
    QuotedName,
    /// In single quotes, or between `$$`.
    Text,
    Symbol,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    /// As the file has it, quotes included.
    pub raw: &'a str,
    pub line: usize,
    /// Nothing stands between it and the token before, as in the parts of `1.0E-4`.
    pub is_joined: bool,
}

impl Token<'_> {
    /// Whether it is this keyword or symbol.
    pub fn is(&self, word: &str) -> bool {
        self.raw.eq_ignore_ascii_case(word)
    }

    pub fn is_break(&self) -> bool {
        self.raw.starts_with(BREAK)
    }

    /// What it stands for: a word in lower case, and anything quoted without its quotes.
    pub fn value(&self) -> String {
        let inside = || {
            let mut chars = self.raw.chars();
            chars.next();
            chars.next_back();
            chars.as_str()
        };
        match self.kind {
            Kind::Word | Kind::Symbol => self.raw.to_ascii_lowercase(),
            Kind::QuotedName => inside().replace("\"\"", "\""),
            Kind::Text if self.raw.starts_with('$') => self.raw[2..self.raw.len() - 2].to_owned(),
            Kind::Text => inside().replace("''", "'"),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Lexer<'a> {
    rest: &'a str,
    line: usize,
}

pub fn is_word(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str) -> Self {
        Lexer { rest: text, line: 1 }
    }

    pub fn rest(&self) -> &'a str {
        self.rest
    }

    pub fn line(&self) -> usize {
        self.line
    }

    pub fn token(&mut self) -> Result<Option<Token<'a>>> {
        let before = self.rest.len();
        self.skip_blanks()?;
        let (line, is_joined) = (self.line, self.rest.len() == before);
        let Some(first) = self.rest.chars().next() else { return Ok(None) };
        let (kind, length) = match first {
            '"' => (Kind::QuotedName, self.quoted_length('"')?),
            '\'' => (Kind::Text, self.quoted_length('\'')?),
            '$' if self.rest.starts_with("$$") => (Kind::Text, self.enclosed_length("$$", "$$")?),
            // Blogs turn `''` into this.
            '”' if self.rest['”'.len_utf8()..]
                .starts_with(|c: char| c.is_whitespace() || ";,}".contains(c)) =>
            {
                (Kind::Text, first.len_utf8())
            }
            _ if SINGLE_QUOTES.contains(&first) => {
                (Kind::Text, self.curled_length(first, &SINGLE_QUOTES, '\'')?)
            }
            _ if DOUBLE_QUOTES.contains(&first) => {
                (Kind::QuotedName, self.curled_length(first, &DOUBLE_QUOTES, '"')?)
            }
            _ if is_word(first) => (Kind::Word, self.rest.find(|c| !is_word(c)).unwrap_or(self.rest.len())),
            _ => (Kind::Symbol, first.len_utf8()),
        };
        Ok(Some(Token { kind, raw: self.take(length), line, is_joined }))
    }

    pub fn take(&mut self, length: usize) -> &'a str {
        let taken;
        (taken, self.rest) = self.rest.split_at(length);
        self.line += taken.matches('\n').count();
        taken
    }

    pub fn skip_blanks(&mut self) -> Result<()> {
        loop {
            // Files that were joined with `cat` have their byte-order marks in the middle.
            let is_blank = |c: char| c.is_whitespace() || c == '\u{feff}' || c == '`';
            self.take(self.rest.len() - self.rest.trim_start_matches(is_blank).len());
            // Blogs turn `--` into a dash.
            if ["--", "//", "– ", "— "].iter().any(|mark| self.rest.starts_with(mark)) {
                self.take(self.rest.find(['\n', '\r']).unwrap_or(self.rest.len()));
            } else if self.rest.starts_with("/*") {
                self.take(self.enclosed_length("/*", "*/")?);
            } else {
                return Ok(());
            }
        }
    }

    /// Typographic quotes come in any order. One with a letter after it is an apostrophe.
    fn curled_length(&self, open: char, curled: &[char], straight: char) -> Result<usize> {
        let ends = self.rest.char_indices().skip(1).filter(|(_, c)| *c == straight || curled.contains(c));
        let mut ends = ends.map(|(at, c)| at + c.len_utf8());
        ends.find(|&end| !self.rest[end..].starts_with(char::is_alphanumeric))
            .with_context(|| self.unclosed(&open.to_string()))
    }

    fn enclosed_length(&self, open: &str, close: &str) -> Result<usize> {
        let inside = self.rest[open.len()..].find(close).with_context(|| self.unclosed(open))?;
        Ok(open.len() + inside + close.len())
    }

    /// A doubled quote stands for itself.
    fn quoted_length(&self, quote: char) -> Result<usize> {
        let mut length = 0;
        while self.rest[length..].starts_with(quote) {
            length +=
                2 + self.rest[length + 1..].find(quote).with_context(|| self.unclosed(&self.rest[..1]))?;
        }
        Ok(length)
    }

    fn unclosed(&self, open: &str) -> String {
        format!("line {}: this `{open}` is never closed", self.line)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comments_and_quotes_hide_each_other() {
        let mut lexer = Lexer::new("A -- it's;\n/* \"\n; */ 'b;''--' // c\n\"D\"\"/*\" $$e';$$;;f");
        let tokens = std::iter::from_fn(|| lexer.token().unwrap());
        let seen: Vec<_> = tokens.map(|token| format!("{}:{}", token.line, token.value())).collect();
        assert_eq!(seen, ["1:a", "3:b;'--", "4:D\"/*", "4:e';", "4:;", "4:;", "4:f"]);
    }

    #[test]
    fn typographic_quotes_are_quotes_only_outside_straight_ones() {
        let mut lexer = Lexer::new("‘it’s’ ’1′ “Id” 'a ‘b’' ” – c");
        let seen: Vec<_> = std::iter::from_fn(|| lexer.token().unwrap()).map(|token| token.value()).collect();
        assert_eq!(seen, ["it’s", "1", "Id", "a ‘b’", ""]);
    }
}
