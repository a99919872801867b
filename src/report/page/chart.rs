//! A line chart over time, as inline SVG.

use std::time::Duration;

use maud::{Markup, html};

use crate::history::Side;

const WIDTH: f64 = 920.0;
const HEIGHT: f64 = 230.0;
const LEFT: f64 = 60.0;
const RIGHT: f64 = WIDTH - 30.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = HEIGHT - 26.0;
const NARROWEST_NAMED_BAND: f64 = 10.0;
/// Steps for the time axis, in seconds.
const TIME_STEPS: [f64; 17] =
    [0.1, 0.5, 1., 2., 5., 10., 15., 30., 60., 120., 300., 600., 1800., 3600., 7200., 21600., 43200.];

pub struct Series {
    pub name: String,
    pub side: Side,
    pub is_dashed: bool,
    /// Seconds and values. A missing value is a gap in the line.
    pub points: Vec<(f64, Option<f64>)>,
}

/// A stretch of time that is marked behind the lines.
pub struct Band {
    pub name: String,
    /// Shown when the pointer rests on it.
    pub details: String,
    pub start: f64,
    pub end: f64,
}

/// The least of 1, 2 and 5 times a power of ten that is at least `rough`.
fn round_step(rough: f64) -> f64 {
    let power = 10f64.powf(rough.log10().floor());
    [1.0, 2.0, 5.0].iter().map(|factor| factor * power).find(|step| *step >= rough).unwrap_or(10.0 * power)
}

fn ticks(step: f64, end: f64) -> impl Iterator<Item = f64> {
    (0..=(end / step + 1e-9) as u32).map(move |at| (f64::from(at) * step * 1e6).round() / 1e6)
}

struct Axes {
    seconds: f64,
    time_step: f64,
    top: f64,
    value_step: f64,
}

impl Axes {
    fn fitting(series: &[Series]) -> Axes {
        let points = || series.iter().flat_map(|series| &series.points);
        let seconds = points().map(|point| point.0).fold(0.1, f64::max);
        let highest = points().filter_map(|point| point.1).fold(0.01, f64::max);
        let time_step = TIME_STEPS.into_iter().find(|step| seconds / step <= 10.0);
        let time_step = time_step.unwrap_or_else(|| 86_400.0 * round_step(seconds / 864_000.0).max(1.0));
        let value_step = round_step(highest / 5.0);
        Axes { seconds, time_step, top: (highest / value_step).ceil() * value_step, value_step }
    }

    fn x(&self, seconds: f64) -> String {
        format!("{:.1}", LEFT + (RIGHT - LEFT) * seconds / self.seconds)
    }

    fn y(&self, value: f64) -> String {
        format!("{:.1}", BOTTOM - (BOTTOM - TOP) * value / self.top)
    }

    fn width(&self, band: &Band) -> f64 {
        ((RIGHT - LEFT) * (band.end.min(self.seconds) - band.start) / self.seconds).max(1.0)
    }

    fn path(&self, series: &Series) -> String {
        let stretch = |points: &[(f64, Option<f64>)]| {
            let places = points.iter().filter_map(|&(x, y)| Some(format!("{},{}", self.x(x), self.y(y?))));
            (!points.is_empty()).then(|| format!("M{}", places.collect::<Vec<_>>().join(" ")))
        };
        series.points.split(|point| point.1.is_none()).filter_map(stretch).collect()
    }
}

pub fn chart(unit: &str, series: &[Series], bands: &[Band]) -> Markup {
    let axes = Axes::fitting(series);
    let class =
        |series: &Series| format!("line {}{}", series.side, if series.is_dashed { " dashed" } else { "" });
    html! {
        figure {
            figcaption {
                span.unit { (unit) }
                @for each in series {
                    span { svg width="26" height="10" { path class=(class(each)) d="M1,5H25" {} } " " (each.name) }
                }
            }
            svg.chart viewBox=(format!("0 0 {WIDTH} {HEIGHT}")) role="img" aria-label=(unit) {
                @for band in bands {
                    rect.band x=(axes.x(band.start)) y=(TOP) width=(format!("{:.1}", axes.width(band))) height=(BOTTOM - TOP) {
                        title { (band.name) "\n" (band.details) }
                    }
                    @if axes.width(band) >= NARROWEST_NAMED_BAND {
                        text.band transform=(format!("translate({},{TOP}) rotate(90)", axes.x(band.start))) dx="3" dy="-2" { (band.name) }
                    }
                }
                @for value in ticks(axes.value_step, axes.top) {
                    line x1=(LEFT) x2=(RIGHT) y1=(axes.y(value)) y2=(axes.y(value)) {}
                    text x=(LEFT - 8.0) y=(axes.y(value)) dy="4" text-anchor="end" { (value) }
                }
                @for seconds in ticks(axes.time_step, axes.seconds) {
                    text x=(axes.x(seconds)) y=(HEIGHT - 6.0) text-anchor="middle" {
                        (humantime::format_duration(Duration::from_millis((seconds * 1e3).round() as u64)))
                    }
                }
                @for each in series { path class=(class(each)) d=(axes.path(each)) {} }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gaps_break_the_line_and_no_data_is_no_harm() {
        let series = |points| [Series { name: String::new(), side: Side::Test, is_dashed: false, points }];
        let broken = series(vec![(1.0, Some(3.0)), (2.0, None), (3.0, Some(47.0)), (4.0, Some(0.0))]);
        let axes = Axes::fitting(&broken);
        assert_eq!((axes.top, axes.path(&broken[0]).matches('M').count()), (50.0, 2));
        assert!(!chart("", &series(Vec::new()), &[]).into_string().contains("NaN"));
    }
}
