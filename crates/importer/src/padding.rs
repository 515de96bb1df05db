//! Where the values of a foreign Pad node come from.

use crate::node::positions;
use crate::source::MAX_ELEMENTS;
use crate::{Refusal, ensure};

/// One padded axis.
pub struct Padding {
    pub axis: usize,
    /// The places of the input that the result holds, in order.
    pub sources: Vec<usize>,
    /// How many constants go before and after those.
    pub constants: [usize; 2],
}

/// From the node's mode and inputs. A negative width crops, before anything is added.
pub fn paddings(
    mode: &str,
    shape: &[usize],
    widths: &[i64],
    axes: Option<Vec<i64>>,
) -> Refusal<Vec<Padding>> {
    let axes = axes.unwrap_or_else(|| (0..shape.len() as i64).collect());
    let axes = positions(&axes, shape.len())?;
    let are_small = widths.iter().all(|width| width.unsigned_abs() <= MAX_ELEMENTS as u64);
    let are_distinct = (0..axes.len()).all(|index| !axes[..index].contains(&axes[index]));
    ensure(widths.len() == 2 * axes.len() && are_small && are_distinct, || {
        format!("its widths {widths:?} do not fit its input")
    })?;
    let padding = |(index, &axis): (usize, &usize)| {
        let (before, after) = (widths[index], widths[index + axes.len()]);
        let (first, kept) = (-before.min(0), shape[axis] as i64 + before.min(0) + after.min(0));
        ensure(kept > 0, || "it crops everything".into())?;
        let added = [before.max(0), after.max(0)];
        let ([before, after], constants) = match mode {
            "" | "constant" => ([0; 2], added.map(|width| width as usize)),
            "edge" | "wrap" | "reflect" => (added, [0; 2]),
            _ => return Err(format!("its mode {mode:?} is unknown")),
        };
        let source = |place: i64| match mode {
            "wrap" => place.rem_euclid(kept),
            "reflect" => kept - 1 - (place.rem_euclid((2 * kept - 2).max(1)) - (kept - 1)).abs(),
            _ => place.clamp(0, kept - 1),
        };
        let sources = (-before..kept + after).map(|place| (first + source(place)) as usize);
        Ok(Padding { axis, sources: sources.collect(), constants })
    };
    axes.iter().enumerate().map(padding).collect()
}
