//! BIDS's `electrodes.tsv`: where each sensor was on the head.

use std::collections::HashMap;
use std::path::Path;

use super::bids::table_for;
use crate::channel::Channel;
use crate::paths::name_of;
use crate::text::{Table, finite, key, read_text};

type Point = [f64; 3];

/// Systems whose axes point to the front, the left and up.
const FRONT_FIRST: [&str; 5] = ["ctf", "eeglab", "eeglabhj", "4dbti", "kityokogawa"];
/// Those whose axes point to the right, the front and up.
const RIGHT_FIRST: [&str; 4] = ["captrak", "elektaneuromag", "neuromagelektamegin", "chietiitab"];
/// Enough steps for the centre of a head to settle to well under a millimetre.
const FITTING_STEPS: usize = 500;

/// The channels that have a position, each with its direction from the middle of the head as
/// `[right, front, up]`. Gives `None` unless the tables say which way the axes point.
pub(crate) fn sensor_directions(
    recording: &Path,
    channels: &[Channel],
) -> Option<Vec<(usize, Point)>> {
    let path = table_for(recording, "electrodes.tsv")?;
    let about = path.with_file_name(name_of(&path).replace("electrodes.tsv", "coordsystem.json"));
    let about: serde_json::Value = serde_json::from_str(&read_text(&about).ok()?).ok()?;
    let system = key(about["EEGCoordinateSystem"].as_str()?);
    let is_front_first = FRONT_FIRST.contains(&system.as_str());
    if !is_front_first && !RIGHT_FIRST.contains(&system.as_str()) {
        return None;
    }
    let table = Table::read(&path, &["name"], &mut Vec::new()).ok()?;
    let column = |name: &str| table.column(&[name]).ok().flatten();
    let (name, axes) = (column("name")?, [column("x")?, column("y")?, column("z")?]);
    let mut points = HashMap::new();
    for row in &table.rows {
        if let [Some(x), Some(y), Some(z)] = axes.map(|axis| finite(row.cell(axis)))
            && [x, y, z] != [0.0; 3]
        {
            points.insert(key(row.cell(name)), if is_front_first { [-y, x, z] } else { [x, y, z] });
        }
    }
    let located = |(at, channel): (usize, &Channel)| Some((at, *points.get(&key(channel.name()))?));
    let located: Vec<(usize, Point)> = channels.iter().enumerate().filter_map(located).collect();
    if 2 * located.len() < channels.len() {
        return None;
    }
    let centre = centre(&Vec::from_iter(located.iter().map(|(_, point)| *point)));
    Some(located.into_iter().map(|(at, point)| (at, from(centre, point).0)).collect())
}

/// The direction and the distance from `centre` to `point`.
fn from(centre: Point, point: Point) -> (Point, f64) {
    let step: Point = std::array::from_fn(|axis| point[axis] - centre[axis]);
    let distance = step.iter().map(|part| part * part).sum::<f64>().sqrt();
    (step.map(|part| part / distance), distance)
}

/// The centre of the sphere that fits best. Each step goes one radius inwards from every point.
fn centre(points: &[Point]) -> Point {
    let mean = |of: &dyn Fn(Point) -> f64| {
        points.iter().map(|point| of(*point)).sum::<f64>() / points.len() as f64
    };
    let mut centre: Point = std::array::from_fn(|axis| mean(&|point| point[axis]));
    for _ in 0..FITTING_STEPS {
        let radius = mean(&|point| from(centre, point).1);
        centre = std::array::from_fn(|axis| {
            mean(&|point| point[axis] - radius * from(centre, point).0[axis])
        });
    }
    centre
}
