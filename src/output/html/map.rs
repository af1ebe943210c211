//! The emergency callers and their cells on a plain map, as inline SVG. North is up.

use std::collections::BTreeMap;

use super::markup::{class, escape};
use crate::base::text::{counted, fit, grouped};
use crate::base::zone::Zone;
use crate::protocols::emergency::Point;
use crate::results::rows::CallRow;
use crate::results::stats::Report;

const WIDTH: f64 = 1000.0;
const HEIGHT: f64 = 400.0;
const MARGIN: f64 = 45.0;
/// With more cells than this, their names would cover each other.
const MAX_NAMED_CELLS: usize = 12;

/// An equirectangular projection around the middle of some points. Its scale is true at that latitude.
struct Projection {
    middle: Point,
    metres_per_unit: f64,
}

/// The degrees from one longitude eastwards to another, the short way round.
fn east(from: f64, to: f64) -> f64 {
    (to - from + 180.0).rem_euclid(360.0) - 180.0
}

impl Projection {
    fn around(points: &[Point]) -> Option<Self> {
        let first = points.first()?;
        let range = |of: &dyn Fn(&Point) -> f64| {
            points.iter().map(of).fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(x), high.max(x)))
        };
        let (south, north) = range(&|point| point.lat);
        let (left, right) = range(&|point| east(first.lon, point.lon));
        let middle = Point { lat: f64::midpoint(south, north), lon: first.lon + f64::midpoint(left, right) };
        let across = (right - left) * middle.lat.to_radians().cos() / (WIDTH - 2.0 * MARGIN);
        let degrees_per_unit = across.max((north - south) / (HEIGHT - 2.0 * MARGIN));
        Some(Self { middle, metres_per_unit: (degrees_per_unit * Point::METRES_PER_DEGREE).max(2.0) })
    }

    fn place(&self, point: Point) -> (f64, f64) {
        let units = Point::METRES_PER_DEGREE / self.metres_per_unit;
        let x = east(self.middle.lon, point.lon) * self.middle.lat.to_radians().cos() * units;
        (WIDTH / 2.0 + x, HEIGHT / 2.0 - (point.lat - self.middle.lat) * units)
    }

    /// The longest round distance that takes at most a fifth of the width, in metres.
    fn bar(&self) -> f64 {
        let most = self.metres_per_unit * WIDTH / 5.0;
        let power = 10f64.powf(most.log10().floor());
        [5.0, 2.0].map(|factor| factor * power).into_iter().find(|metres| *metres <= most).unwrap_or(power)
    }
}

fn cell_of(call: &CallRow) -> Option<(String, Point)> {
    let location = call.location.as_deref()?;
    let identity = [&location.mcc, &location.mnc, &location.area, &location.cell].into_iter().flatten();
    Some((location.name.clone().unwrap_or_else(|| crate::base::text::joined(identity, "-")), location.position?))
}

/// A caller's dot with its uncertainty, and a line to its cell.
fn caller(call: &CallRow, point: Point, projection: &Projection, zone: &Zone) -> String {
    let (x, y) = projection.place(point);
    let line = cell_of(call).map(|(_, cell)| projection.place(cell));
    let line =
        line.map(|(cell_x, cell_y)| format!("<path class=\"axis\" d=\"M{x:.1} {y:.1}L{cell_x:.1} {cell_y:.1}\"/>"));
    let radius = call
        .location
        .as_ref()
        .and_then(|place| place.uncertainty_m)
        .map(|metres| (metres / projection.metres_per_unit).min(WIDTH));
    let ring = radius.map(|radius| format!("<circle class=\"ring\" cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\"/>"));
    format!(
        "<g class=\"{}\">{}{}<circle class=\"tip\" cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{}\"><title>{} {}</title></circle></g>",
        class(call.outcome_severity()),
        line.unwrap_or_default(),
        ring.unwrap_or_default(),
        if call.outcome.is_failure() { 4 } else { 6 },
        call.time.to_second(zone),
        call.state()
    )
}

pub fn render(report: &Report) -> String {
    // Failed calls come first in the report. They are drawn last, and smaller, so that both kinds show in one place.
    let callers: Vec<_> = report.calls.iter().rev().filter_map(|call| Some((call, call.best_point()?.0))).collect();
    let cells: BTreeMap<_, _> = report.calls.iter().filter_map(cell_of).collect();
    let points: Vec<_> = callers.iter().map(|(_, point)| *point).chain(cells.values().copied()).collect();
    let Some(projection) = Projection::around(&points) else {
        let cause = if report.redacted {
            "Positions have been removed"
        } else {
            "No call has a position; <code>--cells</code> gives those of the cells"
        };
        return if report.calls.is_empty() { String::new() } else { format!("<p class=\"soft\">{cause}.</p>") };
    };
    let mut named = Vec::<(f64, f64)>::new();
    let masts = cells.iter().map(|(name, point)| {
        let (x, y) = projection.place(*point);
        let name = escape(&fit(name, 30));
        let is_under_name =
            |(other_x, other_y): (f64, f64)| (other_x - x).abs() < 65.0 && (4.0..45.0).contains(&(y - other_y));
        let has_room = cells.len() <= MAX_NAMED_CELLS
            && !points.iter().any(|point| is_under_name(projection.place(*point)))
            && named.iter().all(|other| (other.0 - x).abs() > 130.0 || (other.1 - y).abs() > 14.0);
        named.extend(has_room.then_some((x, y)));
        let label =
            has_room.then(|| format!("<text x=\"{x:.1}\" y=\"{:.1}\" text-anchor=\"middle\">{name}</text>", y - 18.0));
        format!(
            "<path class=\"mast\" d=\"M{x:.1} {:.1}l12 21h-24z\"><title>{name}</title></path>{}",
            y - 14.0,
            label.unwrap_or_default()
        )
    });
    let outlines = report.psaps.outlines.iter().map(|(name, rings)| {
        let corner = |corner: &Point| {
            let (x, y) = projection.place(*corner);
            format!("{x:.0} {y:.0}")
        };
        let path = crate::base::text::joined(
            rings.iter().map(|ring| format!("M{}z", crate::base::text::joined(ring.iter().map(corner), " "))),
            "",
        );
        format!("<path class=\"boundary\" d=\"{path}\"><title>{}</title></path>", escape(name))
    });
    let marks: String = outlines
        .chain(masts)
        .chain(callers.iter().map(|(call, point)| caller(call, *point, &projection, &report.locale.zone)))
        .collect();
    let metres = projection.bar();
    let bottom = HEIGHT - 12.0;
    let length =
        if metres < 1000.0 { format!("{metres:.0} m") } else { format!("{} km", grouped((metres / 1000.0) as u64)) };
    format!(
        "<svg class=\"map\" viewBox=\"0 0 {WIDTH} {HEIGHT}\" role=\"img\" aria-label=\"Map of callers and cells\">{marks}\
         <g class=\"ink scale\"><path class=\"shaft\" d=\"M12 {}v6h{:.1}v-6\"/><text x=\"18\" y=\"{}\">{length}</text></g>\
         <text x=\"990\" y=\"{bottom}\" text-anchor=\"end\">North is up; the middle is at {:.4}, {:.4}</text></svg>\n\
         <p class=\"soft\"><span class=\"error\">●</span> lost, <span class=\"warning\">●</span> misrouted, <span class=\"fine\">●</span> answered, \
         <span class=\"note\">●</span> other, △ cell. {} of {} are shown; one without a position of its own is at its cell.</p>",
        bottom - 6.0,
        metres / projection.metres_per_unit,
        bottom - 5.0,
        projection.middle.lat,
        east(0.0, projection.middle.lon),
        grouped(callers.len() as u64),
        counted(report.emergency_calls, "call")
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn distances_are_to_scale_even_across_the_date_line() {
        let points = [Point { lat: -17.0, lon: 179.9 }, Point { lat: -17.05, lon: -179.9 }];
        let projection = Projection::around(&points).unwrap();
        let [(x1, y1), (x2, y2)] = points.map(|point| projection.place(point));
        assert!(x1 < x2 && y1 < y2);
        let drawn = (x2 - x1).hypot(y2 - y1) * projection.metres_per_unit;
        assert!((drawn / points[0].metres_to(points[1]) - 1.0).abs() < 0.01);
        assert_eq!(projection.bar() as u64, 2000);
    }
}
