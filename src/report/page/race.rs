//! The witness of a race as a timeline: a lane for each client, and a bar for each operation.

use maud::{Markup, html};

use crate::check::race::Entry;
use crate::history::race::Outcome;
use crate::report::clipped;

const WIDTH: f64 = 900.0;
const LEFT: f64 = 70.0;
const LANE: usize = 26;
const LONGEST_TEXT: usize = 2000;

pub fn timeline(witness: &[Entry]) -> Markup {
    let mut clients: Vec<_> = witness.iter().map(|entry| entry.operation.client).collect();
    clients.sort_unstable();
    clients.dedup();
    // Only the order of the times matters, so they are evenly spaced, and a long wait hides nothing.
    let mut times: Vec<_> =
        witness.iter().flat_map(|entry| [entry.operation.start, entry.operation.end]).collect();
    times.sort_unstable();
    times.dedup();
    let x = |time| {
        (LEFT + (WIDTH - LEFT) * times.partition_point(|&other| other < time) as f64 / times.len() as f64)
            .round()
    };
    let y = |client| LANE * clients.partition_point(|&other| other < client);
    html! {
        @if !witness.is_empty() {
            svg.chart.race viewBox={ "0 0 " (WIDTH) " " (LANE * clients.len()) } role="img" aria-label="the operations of the race over time" {
                @for &client in &clients {
                    text x="0" y=(y(client) + 17) { "client " (client) }
                    line x1=(LEFT) x2=(WIDTH) y1=(y(client) + 13) y2=(y(client) + 13) {}
                }
                @for entry in witness {
                    @let operation = entry.operation;
                    @let is_open = matches!(operation.outcome, Outcome::Unknown(_));
                    @let (left, top) = (x(operation.start), y(operation.client));
                    @let right = if is_open { WIDTH } else { x(operation.end) };
                    rect.read[operation.call.is_read()].open[is_open].wrong[entry.is_wrong] x=(left) y=(top + 3) width=((right - left).max(3.0)) height="20" rx="3" {
                        title { (clipped(&entry.headline(), LONGEST_TEXT)) }
                    }
                    text.mark x=(left + 3.0) y=(top + 17) { "#" (entry.mark) @if entry.is_wrong { " is wrong" } }
                }
            }
            p.note { "Time runs to the right, in order but not to scale. Writes are blue and reads orange; the wrong answer is red. A dashed write got no answer, and may land at any later time." }
            table.difference {
                tr { th { "operation" } th { "statement" } }
                @for entry in witness {
                    tr {
                        td {
                            div.actual[entry.is_wrong] { (clipped(&entry.headline(), LONGEST_TEXT)) }
                            @if let Some(right) = &entry.right_answer { div.expected { "A right answer: " (clipped(right, LONGEST_TEXT)) } }
                        }
                        td { (clipped(&entry.statement, LONGEST_TEXT)) }
                    }
                }
            }
        }
    }
}
