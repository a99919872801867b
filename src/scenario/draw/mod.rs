//! Draws one scenario from its recipe.

mod backup;
mod drawer;
mod phase;
mod reads;
mod recipe;
mod steps;
mod swarm;
mod table;
mod upkeep;
mod writer;

pub use drawer::Drawer;
pub use recipe::{Recipe, STRETCHES};
