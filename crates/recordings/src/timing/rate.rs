//! How far the rate that timestamps show can be trusted.

use limbic_modelfile::setting::INPUT_RATE;

use super::fit::{CLOCK_ERROR, Fit};
use super::{FASTEST_EEG_RATE, Stamp};

/// Nearly every device runs at one of these, so a rough clock that shows another has lost rows.
#[rustfmt::skip]
const COMMON_RATES: [f64; 16] = [
    100.0, 125.0, 128.0, 200.0, 250.0, 256.0, 300.0, 500.0, 512.0, 1000.0, 1024.0, 2000.0, 2048.0,
    4000.0, 4096.0, 5000.0,
];
/// 250 Hz and 256 Hz differ by this share.
const NEAREST_RATES: f64 = 0.024;
/// Times that a program worked out from a rate are closer to it than this share.
const COMPUTED: f64 = 5e-4;
/// The share of its own rate at which a board's rows may come, over a poor link or in a rush.
const DELIVERED: std::ops::Range<f64> = 0.3..1.15;

fn is_near(rate: f64, other: f64, share: f64) -> bool {
    (rate / other - 1.0).abs() <= share
}

/// Whether the stamps show one of the `expected` rates or, without any, a common one.
pub(super) fn is_one_of(expected: &[f64], fit: &Fit, tick: f64) -> bool {
    let rates = if expected.is_empty() { &COMMON_RATES } else { expected };
    let doubt = CLOCK_ERROR + fit.uncertainty().min(0.05);
    rates.iter().any(|rate| is_near(fit.measured_rate(tick), *rate, doubt))
}

/// Which of a board's `rates` it ran at, unless its rows have been resampled since.
pub(super) fn board_rate(rates: &[f64], timing: Option<(&Fit, f64)>) -> Option<f64> {
    let Some((fit, tick)) = timing else { return rates.first().copied() };
    let (nominal, measured) = (fit.nominal_rate(tick), fit.measured_rate(tick));
    if rates.contains(&nominal) {
        return Some(nominal);
    }
    if fit.is_regular() && COMMON_RATES.iter().any(|rate| is_near(measured, *rate, COMPUTED)) {
        return None;
    }
    // Rows that were stamped in one rush say nothing against the board's usual rate.
    let is_rush = measured > FASTEST_EEG_RATE
        || (!fit.is_regular() && rates.iter().all(|rate| measured > *rate));
    rates.iter().copied().find(|rate| is_rush || DELIVERED.contains(&(measured / rate)))
}

/// A warning, where nothing but these stamps gives the rate and they may mislead.
pub(super) fn doubt(fit: &Fit, tick: f64, stamps: &[Stamp]) -> Option<String> {
    let (rate, measured) = (fit.nominal_rate(tick), fit.measured_rate(tick));
    let is_clear = COMMON_RATES.contains(&rate)
        && is_near(measured, rate, CLOCK_ERROR)
        && fit.uncertainty() < NEAREST_RATES;
    let of_bursts = rate_of_bursts(stamps, fit.step).map(|per_tick| per_tick / tick);
    let faster = COMMON_RATES.into_iter().find(|common| {
        *common > 1.05 * rate && of_bursts.is_some_and(|own| is_near(own, *common, CLOCK_ERROR))
    });
    if fit.is_regular() || (is_clear && faster.is_none()) {
        return None;
    }
    let likely = faster.or(COMMON_RATES.into_iter().find(|common| *common > 1.03 * rate));
    let example = likely.map_or(String::new(), |likely| format!(", such as {likely} Hz,"));
    Some(format!(
        "its rate is in doubt: uneven timestamps give {measured:.1} Hz, so it is read at {rate} Hz; \
         if rows were lost, give the device's own rate{example} with {INPUT_RATE}"
    ))
}

/// Whether the rows come in bursts that mostly follow one another at this rate.
pub(super) fn bursts_keep(rate: f64, fit: &Fit, tick: f64, stamps: &[Stamp]) -> bool {
    rate_of_bursts(stamps, fit.step).is_some_and(|own| is_near(own / tick, rate, NEAREST_RATES))
}

/// The rows in a unit of time, going by the usual wait between bursts of one size. Lost bursts
/// lengthen some of the waits, but not most.
fn rate_of_bursts(stamps: &[Stamp], step: f64) -> Option<f64> {
    let bursts: Vec<&[Stamp]> = stamps.chunk_by(|a, b| b.time - a.time < step / 2.0).collect();
    let size = bursts.get(bursts.len() / 2)?.len();
    let alike = bursts.iter().filter(|burst| burst.len() == size).count();
    if size < 2 || alike < 8 || 10 * alike < 9 * bursts.len() {
        return None;
    }
    let mut waits: Vec<f64> =
        bursts.windows(2).map(|pair| pair[1][0].time - pair[0][0].time).collect();
    waits.sort_by(f64::total_cmp);
    Some(size as f64 / waits[waits.len() / 2])
}
