//! The value at which a trigger line rests.

use std::collections::HashMap;

use super::Coding;

/// A code that is held for less than this is a pulse.
pub(super) const PULSE_SECONDS: f64 = 1.0;
/// The same in a column of states, where brief ones may be meant.
const STATE_PULSE_SECONDS: f64 = 0.1;
/// Lower codes are what experiments number their conditions with.
const LEAST_STUCK_BITS: i64 = 32;

/// A stretch of one value. NaN stands for cells without a number.
#[derive(Clone, Copy)]
pub(super) struct Run {
    pub start: f64,
    pub seconds: f64,
    pub value: f64,
}

/// The value that means that nothing is happening, where the line has one.
pub(super) fn resting_value(runs: &[Run], coding: Coding) -> Option<f64> {
    let has_blanks = runs.iter().any(|run| run.value.is_nan());
    if coding == Coding::States {
        let home = if has_blanks { 0.0 } else { longest_held(runs)? };
        return is_pulsed(runs, home, STATE_PULSE_SECONDS).then_some(home);
    }
    if has_blanks || coding == Coding::Indices {
        return Some(0.0);
    }
    let mut candidates = vec![longest_held(runs)?, most_visited(runs)?, runs[0].value];
    candidates.retain(|value| visits(runs, *value) > visits(runs, 0.0));
    let find = |rests: &dyn Fn(f64) -> bool| candidates.iter().copied().find(|home| rests(*home));
    // In a table, a -1 that is held is often the negative class.
    let may_idle = |home: f64| looks_idle(home) && (home > 0.0 || coding == Coding::Pulses);
    find(&|home| is_pulsed(runs, home, PULSE_SECONDS))
        .or_else(|| find(&|home| may_idle(home) && 3 * visits(runs, home) >= runs.len()))
        .or_else(|| find(&|home| coding == Coding::Pulses && is_hub(runs, home)))
        .or(Some(0.0))
}

/// Whether a code is what a port shows with its eight data lines all low or all high.
pub(crate) fn looks_idle(code: f64) -> bool {
    [0.0, 255.0].contains(&code.rem_euclid(256.0))
}

pub(super) fn visits(runs: &[Run], value: f64) -> usize {
    runs.iter().filter(|run| run.value == value).count()
}

pub(super) fn most_visited(runs: &[Run]) -> Option<f64> {
    heaviest(runs, |_| 1.0)
}

fn longest_held(runs: &[Run]) -> Option<f64> {
    heaviest(runs, |run| run.seconds)
}

/// The value whose runs weigh most. The lower of two that tie wins.
fn heaviest(runs: &[Run], weight: fn(&Run) -> f64) -> Option<f64> {
    let mut totals = HashMap::<u64, f64>::new();
    for run in runs {
        *totals.entry(run.value.to_bits()).or_default() += weight(run);
    }
    let heaviest = totals.into_iter().max_by(|a, b| a.1.total_cmp(&b.1).then(b.0.cmp(&a.0)));
    heaviest.map(|(bits, _)| f64::from_bits(bits))
}

/// Whether the line is mostly at `home`, and nearly always leaves it for less than `brief`.
fn is_pulsed(runs: &[Run], home: f64, brief: f64) -> bool {
    let numbers = runs.iter().filter(|run| !run.value.is_nan());
    let (resting, away): (Vec<&Run>, Vec<&Run>) = numbers.partition(|run| run.value == home);
    let total = |runs: &[&Run]| runs.iter().map(|run| run.seconds).sum::<f64>();
    let pulses = away.iter().filter(|run| run.seconds < brief).count();
    away.iter().any(|run| run.value != 0.0)
        && 5 * pulses >= 4 * away.len()
        && total(&resting) > 2.0 * total(&away)
}

/// Whether an input begins at `home` and comes back to it after every code, and either the codes
/// differ or `home` is just some high bits that are always set.
fn is_hub(runs: &[Run], home: f64) -> bool {
    let (codes, bits) = (|| runs.iter().skip(1).step_by(2), home as i64);
    let is_stuck = bits >= LEAST_STUCK_BITS && codes().all(|run| run.value as i64 & bits == bits);
    runs.iter().step_by(2).all(|run| run.value == home)
        && (is_stuck || codes().any(|run| run.value != runs[1].value))
}
