//! Draws the settings of a local cluster's servers.

use super::stream;
use crate::dialect::{Server, Settings};
use crate::dice::{Dice, mix};

/// About half of the settings keep their defaults. Each key has a stream of its own, so a key that is
/// added changes no other.
pub fn server_settings(seed: u64, server: &Server) -> Settings {
    let mut settings = Settings::default();
    for choice in server.choices() {
        let key: Vec<_> = choice.key.bytes().map(u64::from).collect();
        let mut dice = Dice::new(&[seed, stream::SERVER_SETTING, mix(&key)]);
        if dice.one_in(2) {
            settings.choose(choice, dice.below(choice.values.len()));
        }
    }
    settings
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_value_is_drawn_and_can_be_read_back() {
        for name in ["4.0.19", "4.1.10", "5.0.9", "6.0-alpha2", "scylla"] {
            let server = Server::try_from(name.to_owned()).unwrap();
            let draws: Vec<_> = (0..100).map(|seed| server_settings(seed, &server)).collect();
            for choice in server.choices() {
                let drawn: Vec<_> = draws.iter().map(|own| own.get(choice.key).map(String::as_str)).collect();
                assert!(drawn.contains(&None), "{}", choice.key);
                assert!(choice.values.iter().all(|value| drawn.contains(&Some(value))), "{}", choice.key);
            }
            let text = serde_json::to_string(&draws).unwrap();
            assert_eq!(serde_json::from_str::<Vec<Settings>>(&text).unwrap(), draws);
        }
    }
}
