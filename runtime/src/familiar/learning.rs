//! From the measures of training windows to a range.

use std::collections::BTreeMap;

use limbic_modelfile::{Familiar, SignalRange};
use limbic_signal::familiar::{
    BANDS, LIMITED_BANDS, Limits, Noise, Range, SCALP_ELECTRODE, SCALP_MEAN, Summary,
};

use super::{Measurer, levels};

/// Fewer windows than this say too little of a signal's spread.
const LEAST_WINDOWS: usize = 16;
/// The quantiles are settled long before this many.
const MOST_WINDOWS: usize = 8000;
/// The share of windows that a limit ignores, since training data holds some bad signal too.
const TAIL: f32 = 0.02;

/// How far limits lie below and above those quantiles, in decibels, to admit other people.
const ELECTRODE_MARGINS: [f32; 2] = [8.0, 7.0];
const MEAN_MARGINS: [f32; 2] = [5.0, 7.0];
/// The margin that remains where a limit would pass what a scalp gives.
const LEAST_MARGIN: f32 = 3.0;
/// Another person's spectrum may fall this much less, since muscle flattens it.
const FALL_MARGIN: f32 = 1.5;
/// Over the root of the number of windows, this covers a quantile's own error.
const UNCERTAINTY: f32 = 20.0;
/// The two slow bands always admit a blink of 300 µV, even where the training data was cleaned.
const BLINK_LEVELS: [f32; 2] = [38.0, 25.0];

/// Windows of white noise that show what a flat spectrum measures.
const NOISE_WINDOWS: usize = 400;
/// More electrodes would narrow that further than real noise allows, which is never quite white.
const NOISE_ELECTRODES: usize = 8;
/// What the resampler may take from noise at 55 Hz, in decibels.
const RESAMPLER_DROP: f32 = 3.0;
/// No drop is less, so it turns that test off.
const ANY_DROP: f32 = -200.0;

/// The range of these windows, or `None` if they are too few or the rate is too low for any band.
/// `people` numbers each window's subject.
pub fn learn(measurer: &Measurer, measures: &[&[f32]], people: &[usize]) -> Option<Familiar> {
    assert_eq!(measures.len(), people.len(), "each window has one subject");
    let range = range_of(measurer, &thinned(measures, people))?;
    Some(Familiar::new(Some(range), None))
}

/// Every person gets the same room, which they fill evenly from their windows.
fn thinned<'a>(measures: &[&'a [f32]], people: &[usize]) -> Vec<&'a [f32]> {
    let mut by_person = BTreeMap::<usize, Vec<&[f32]>>::new();
    for (&measure, &person) in measures.iter().zip(people) {
        if measure.iter().all(|level| level.is_finite()) {
            by_person.entry(person).or_default().push(measure);
        }
    }
    let room = MOST_WINDOWS.div_ceil(by_person.len().max(1));
    let mut kept = Vec::new();
    for own in by_person.values() {
        let count = own.len().min(room);
        kept.extend((0..count).map(|index| own[index * own.len() / count]));
    }
    kept
}

pub(super) fn range_of(measurer: &Measurer, measures: &[&[f32]]) -> Option<SignalRange> {
    if measures.len() < LEAST_WINDOWS || !measurer.spectrum.has(0) {
        return None;
    }
    // Any one of many electrodes is more often far out: a decibel more for each doubling.
    let crowding = (measurer.electrodes as f32 / 4.0).log2().max(0.0);
    let margins = ELECTRODE_MARGINS.map(|margin| margin + crowding);
    let of_electrode = |electrode: usize| {
        let column = |band| measures.iter().map(|own| levels(own)[electrode][band]).collect();
        limits(column, margins, &SCALP_ELECTRODE)
    };
    let electrodes: Vec<Limits> = (0..measurer.electrodes).map(of_electrode).collect();
    let summaries: Vec<Summary> = measures.iter().map(|measure| summary(measure)).collect();
    let column = |band| summaries.iter().map(|summary| summary.mean()[band]).collect();
    let mean = limits(column, MEAN_MARGINS, &SCALP_MEAN);
    let noise = noise(measurer, &summaries);
    Some(SignalRange::new(Range { electrodes: &electrodes, mean: &mean, noise }))
}

/// The range of any EEG, for a model that has none of its own.
pub(super) fn any_scalp(measurer: &Measurer) -> SignalRange {
    let held = |mut limits: Limits| {
        for band in (0..LIMITED_BANDS).filter(|&band| !measurer.spectrum.has(band)) {
            limits[band][0] = f32::MIN;
        }
        limits
    };
    let electrodes = vec![held(SCALP_ELECTRODE); measurer.electrodes];
    let noise = Noise { least_fall: 0.0, ..white_noise(measurer) };
    SignalRange::new(Range { electrodes: &electrodes, mean: &held(SCALP_MEAN), noise })
}

fn limits(column: impl Fn(usize) -> Vec<f32>, [below, above]: [f32; 2], scalp: &Limits) -> Limits {
    std::array::from_fn(|band| {
        let sample = Sample::new(column(band));
        let (low, high) = (sample.low(TAIL, UNCERTAINTY), sample.high(TAIL, UNCERTAINTY));
        let low = scalp[band][0].clamp(low - below, low - LEAST_MARGIN);
        let high = scalp[band][1].clamp(high + LEAST_MARGIN, high + above);
        let high = BLINK_LEVELS.get(band).map_or(high, |blink| high.max(*blink));
        [low, high].map(in_tenths)
    })
}

/// What white noise measures, less whatever of that the training signal shares.
fn noise(measurer: &Measurer, summaries: &[Summary]) -> Noise {
    let white = white_noise(measurer);
    let falls = Sample::new(summaries.iter().map(Summary::fall).collect());
    let drops = Sample::new(summaries.iter().map(Summary::drop).collect());
    let has_drop = measurer.spectrum.has(BANDS - 1) && drops.quantile(0.5) >= white.least_drop;
    if falls.quantile(0.75) < white.flat && !has_drop {
        // The model learned from noise, or from simulated signal on top of it.
        return Noise { flat: 0.0, least_fall: 0.0, least_drop: ANY_DROP };
    }
    // Without a drop to go by, the fall alone must tell noise, so it gets no margin.
    let margin = if has_drop { FALL_MARGIN } else { 0.0 };
    let least_fall = falls.low(TAIL / 4.0, UNCERTAINTY / 4.0) - margin;
    Noise {
        flat: white.flat,
        least_fall: in_tenths(least_fall.clamp(0.0, white.flat)),
        least_drop: in_tenths(drops.low(TAIL, UNCERTAINTY / 2.0).min(white.least_drop)),
    }
}

/// The limits that refuse nearly all white noise. They depend on the window and the electrodes.
fn white_noise(measurer: &Measurer) -> Noise {
    let mut state = 1_u64;
    let mut uniform = || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 40) as f32 / (1 << 24) as f32
    };
    let values = measurer.electrodes.min(NOISE_ELECTRODES) * measurer.samples;
    let mut measure_one = |_| {
        let window: Vec<f32> = (0..values).map(|_| uniform()).collect();
        summary(&measurer.measure(&window))
    };
    let summaries: Vec<Summary> = (0..NOISE_WINDOWS).map(&mut measure_one).collect();
    let top = |of: fn(&Summary) -> f32| {
        Sample::new(summaries.iter().map(of).collect()).quantile(1.0 - TAIL / 2.0)
    };
    let has = |band| measurer.spectrum.has(band);
    let flat = if has(2) { in_tenths(top(Summary::fall)) } else { 0.0 };
    let least_drop =
        if has(BANDS - 1) { in_tenths(top(Summary::drop) + RESAMPLER_DROP) } else { ANY_DROP };
    Noise { flat, least_fall: flat, least_drop }
}

fn summary(measure: &[f32]) -> Summary {
    let mut summary = Summary::default();
    for levels in levels(measure) {
        summary.add(levels);
    }
    summary
}

/// A card holds no more digits than this.
fn in_tenths(decibels: f32) -> f32 {
    (10.0 * decibels).round() / 10.0
}

/// Values in rising order, at least one.
struct Sample(Vec<f32>);

impl Sample {
    fn new(mut values: Vec<f32>) -> Self {
        values.sort_unstable_by(f32::total_cmp);
        Self(values)
    }

    fn quantile(&self, share: f32) -> f32 {
        self.0[(share * (self.0.len() - 1) as f32).round() as usize]
    }

    fn low(&self, tail: f32, uncertainty: f32) -> f32 {
        self.quantile(tail) - uncertainty / (self.0.len() as f32).sqrt()
    }

    fn high(&self, tail: f32, uncertainty: f32) -> f32 {
        self.quantile(1.0 - tail) + uncertainty / (self.0.len() as f32).sqrt()
    }
}
