//! Winograd's minimal filtering of bytes, in whole numbers and so exact.
//!
//! AVX2 multiplies 16-bit numbers as fast as bytes, and twice as fast as floats. Mixed at the
//! points 0, ±1, ±2 and infinity, a tile of bytes fits in 16 bits. The sums may wrap round in 32
//! bits, which does no harm so long as the result fits.

mod blocks;
mod mixing;
mod run;
mod weights;

use super::{ByteLayer, Levels, Sweep};
use weights::Mixed;

/// The products along each axis of a tile, and in all.
const SIDE: usize = 6;
const POINTS: usize = SIDE * SIDE;
/// The channels, or the outputs, that are taken together.
const GROUP: usize = 16;
/// The sums come out 24 times too large for each axis, and dividing that out costs six bits.
const LARGEST_SUM: i64 = 1 << 25;

/// The plan of a 2-D [`ByteLayer`] whose result is bytes too.
pub struct ByteWinograd {
    axes: [Sweep; 2],
    images: usize,
    /// The inputs and the outputs.
    channels: [usize; 2],
    zero: u8,
    /// For each group of outputs.
    panels: Vec<Panel>,
    levels: Levels,
}

struct Panel {
    points: Vec<Mixed>,
    biases: [i32; GROUP],
    steps: [f32; GROUP],
}

impl ByteWinograd {
    /// One of an output's sums is `steps` of the result's `levels`. There is no plan without AVX2,
    /// for a layer that cannot gain, or for one whose sums could be too large.
    pub fn new(layer: ByteLayer<'_>, steps: &[f32], levels: Levels) -> Option<Self> {
        let plan = Self::without_weights(layer, levels).filter(Self::gains)?;
        plan.with_weights(layer, steps)
    }

    #[cfg(test)]
    pub(super) fn of_any_cost(layer: ByteLayer<'_>, steps: &[f32], levels: Levels) -> Option<Self> {
        Self::without_weights(layer, levels)?.with_weights(layer, steps)
    }

    /// The geometry alone, which costs nothing to work out.
    fn without_weights(layer: ByteLayer<'_>, levels: Levels) -> Option<Self> {
        let ByteLayer { images, axes, weights, biases, zero } = layer;
        let axes @ [down, across]: [Sweep; 2] = axes.try_into().ok()?;
        let suits =
            |axis: &Sweep| axis.stride * axis.dilation == 1 && (2..SIDE).contains(&axis.taps);
        let places = (down.inputs * across.inputs).min(down.outputs * across.outputs);
        if !is_x86_feature_detected!("avx2") || !axes.iter().all(suits) || places < GROUP {
            return None;
        }
        let each = weights.len().checked_div(biases.len()).filter(|&each| each > 0)?;
        let channels = [each / (down.taps * across.taps), biases.len()];
        Some(Self { axes, images, channels, zero, panels: Vec::new(), levels })
    }

    /// Whether it saves a third of the plain convolution's work.
    fn gains(&self) -> bool {
        let [down, across] = self.axes;
        let [inputs, outputs] = self.channels;
        let plain = down.outputs * across.outputs * down.taps * across.taps * inputs * outputs;
        // Mixing a tile's sums takes about as long as this many more inputs would.
        let depth = inputs + 8;
        let own = self.tiles() * POINTS * depth * outputs.next_multiple_of(GROUP);
        3 * own <= 2 * plain
    }

    fn with_weights(self, layer: ByteLayer<'_>, steps: &[f32]) -> Option<Self> {
        let ByteLayer { weights, biases, zero, .. } = layer;
        let each = weights.len() / biases.len();
        if weights.chunks(each).any(|own| largest_sum(own, zero) >= LARGEST_SUM) {
            return None;
        }
        let panel = |((weights, biases), steps): ((&[i8], &[i32]), &[f32])| Panel {
            points: weights::mix(weights, each, self.axes.map(|axis| axis.taps)),
            biases: filled_up(biases),
            steps: filled_up(steps),
        };
        let groups =
            weights.chunks(GROUP * each).zip(biases.chunks(GROUP)).zip(steps.chunks(GROUP));
        Some(Self { panels: groups.map(panel).collect(), ..self })
    }

    /// The outputs of a tile, along each axis.
    fn tile(&self) -> [usize; 2] {
        self.axes.map(|axis| SIDE + 1 - axis.taps)
    }

    /// The tiles of one image, along each axis.
    fn grid(&self) -> [usize; 2] {
        [0, 1].map(|axis| self.axes[axis].outputs.div_ceil(self.tile()[axis]))
    }

    fn tiles(&self) -> usize {
        self.grid().iter().product()
    }

    #[allow(unsafe_code)]
    pub fn run(&self, input: &[u8], result: &mut [u8]) {
        // SAFETY: there is a plan only where AVX2 was detected.
        unsafe { self.with_avx2(input, result) }
    }
}

/// The furthest from zero that any input can take the sum with these weights.
fn largest_sum(weights: &[i8], zero: u8) -> i64 {
    let total = |sign: i64| weights.iter().map(|&own| (sign * i64::from(own)).max(0)).sum::<i64>();
    let (below, above) = (i64::from(zero), i64::from(u8::MAX - zero));
    (above * total(1) + below * total(-1)).max(below * total(1) + above * total(-1))
}

fn filled_up<T: Copy + Default>(values: &[T]) -> [T; GROUP] {
    std::array::from_fn(|lane| values.get(lane).copied().unwrap_or_default())
}
