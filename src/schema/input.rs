//! Messages about slips in what users write.

/// No valid word is longer, and the distance between long ones is slow to find.
const LONGEST_WORD: usize = 128;
const LONGEST_MESSAGE: usize = 600;

/// The word of `valid` that the fewest edits make of `word`, and their number.
fn nearest<S: AsRef<str>>(word: &str, valid: impl IntoIterator<Item = S>) -> Option<(S, usize)> {
    let word = word.to_lowercase();
    let comparable = valid.into_iter().filter(|other| word.len().max(other.as_ref().len()) <= LONGEST_WORD);
    let measured = comparable.map(|other| {
        let distance = strsim::osa_distance(&word, &other.as_ref().to_lowercase());
        (other, distance)
    });
    measured.min_by_key(|pair| pair.1)
}

/// "; did you mean ...?" when one of `valid` is close to `word`, or nothing.
pub fn suggestion<S: AsRef<str>>(word: &str, valid: impl IntoIterator<Item = S>) -> String {
    let close = nearest(word, valid).filter(|nearest| nearest.1 <= 1 + word.chars().count() / 3);
    close.map_or_else(String::new, |nearest| format!("; did you mean `{}`?", nearest.0.as_ref()))
}

/// For places where unknown words are allowed: whether this one is only a slip away from a known one.
pub fn is_misspelt(word: &str, known: &[&str]) -> bool {
    let slips = if word.len() > 5 { 2 } else { 1 };
    !known.contains(&word) && nearest(word, known).is_some_and(|nearest| nearest.1 <= slips)
}

/// A message that quotes much of a file, without its middle.
pub fn abridged(message: &str) -> String {
    let half = LONGEST_MESSAGE / 2;
    match (message.char_indices().nth(half), message.char_indices().nth_back(half)) {
        (Some((head, _)), Some((tail, _))) if head < tail => {
            format!("{} ... {}", &message[..head], &message[tail..])
        }
        _ => message.to_owned(),
    }
}
