//! Recognises the placeholders of templates, such as `${name}`, `{{ name }}`, `%s`, `<name>` and `@name@`.

use super::lexer::{Kind, Token};

const MOST_TOKENS: usize = 32;

/// The number of tokens in the placeholder that these begin with.
pub fn length(tokens: &[Token]) -> Option<usize> {
    let [first, second, rest @ ..] = tokens else { return None };
    match first.raw {
        "$" | "#" | "%" | "@" if second.is_joined && matches!(second.raw, "{" | "(") => {
            Some(1 + enclosed(&tokens[1..])?)
        }
        "$" | "%" | "@" | ":" if second.is_joined && second.kind == Kind::Word => {
            let is_closed = rest.first().is_some_and(|third| third.is_joined && third.raw == first.raw);
            Some(2 + usize::from(is_closed))
        }
        "{" if second.is_joined && second.raw == "{" => enclosed(tokens),
        "{" | "<" | "[" => {
            // A map or a list has strings, colons or commas.
            let is_plain = |token: &Token| token.kind != Kind::Text && !matches!(token.raw, ":" | ",");
            enclosed(tokens).filter(|&length| tokens[..length].iter().all(is_plain))
        }
        _ => None,
    }
}

/// The same for a name that is or holds one, such as `shop_${stage}`.
pub fn name_length(tokens: &[Token]) -> Option<usize> {
    if tokens.first()?.kind == Kind::QuotedName {
        return tokens[0].raw.contains(['$', '{', '%', '<', '@']).then_some(1);
    }
    let (mut end, mut has_one) = (0, false);
    while let Some(token) = tokens.get(end).filter(|token| end == 0 || token.is_joined) {
        match length(&tokens[end..]) {
            Some(length) => (end, has_one) = (end + length, true),
            None if token.kind == Kind::Word => end += 1,
            None => break,
        }
    }
    has_one.then_some(end)
}

/// As the file has it, but for the width of its spaces.
pub fn text(tokens: &[Token]) -> String {
    let spaced = tokens.iter().flat_map(|token| [if token.is_joined { "" } else { " " }, token.raw]);
    spaced.collect::<String>().trim_start().to_owned()
}

/// The tokens up to the bracket that closes the first one.
fn enclosed(tokens: &[Token]) -> Option<usize> {
    let open = tokens[0].raw;
    let close = match open {
        "{" => "}",
        "(" => ")",
        "[" => "]",
        _ => ">",
    };
    let mut depth = 0;
    for (at, token) in tokens.iter().enumerate().take(MOST_TOKENS) {
        depth += i32::from(token.raw == open) - i32::from(token.raw == close);
        if depth == 0 {
            return Some(at + 1);
        }
    }
    None
}
