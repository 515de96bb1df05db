//! What the application needs to know of a compiled model.

use limbic_signal::familiar::{Levels, Limits, Range, Spectrum};
use limbic_signal::recentring::{Geometry, Recentring};
use limbic_signal::{Bridged, BridgingWindower, PhaseTable, Window, Windowing, test_signal};

use crate::protocol::Names;

/// What a model takes and gives.
#[derive(Clone, Copy, Debug)]
pub struct Card {
    /// The network's name.
    pub network: &'static str,
    /// The rows of a window, in order.
    pub electrodes: Names<'static>,
    /// The probabilities, in order.
    pub classes: Names<'static>,
    /// How to cut a stream that is already at the model's rate.
    pub windowing: Windowing,
    /// Whether a baseline is subtracted from each window.
    pub baseline: bool,
    /// A generated input and its answer.
    pub test_vector: TestVector,
}

/// The arguments of [`test_signal`], and the model's answer to it.
#[derive(Clone, Copy, Debug)]
pub struct TestVector {
    /// The window's seed. The baseline takes the next one.
    pub seed: u32,
    /// The signal's scale.
    pub microvolts: f32,
    /// The expected output.
    pub probabilities: &'static [f32],
    /// The largest difference allowed in any probability.
    pub tolerance: f32,
}

/// What re-centring needs to know of a compiled model.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Adaptable {
    /// Covariances in a window's features.
    pub bands: usize,
    /// As [`Recentring::strength`]. At 0 the model is left as it is.
    pub strength: f32,
    /// The length of each of the [`Constants`](limbic_signal::recentring::Constants), in their order.
    pub lens: [usize; 5],
    /// Their values in the model file, one after another.
    pub initial: &'static [f32],
}

impl Adaptable {
    /// The values of a wearer's memory: whether it is set, the constants, and the running sums.
    pub const fn memory_len(&self, electrodes: usize, classes: usize) -> usize {
        let [whitener, centre, power, share, offset] = self.lens;
        let sums = self.plan(electrodes, classes, u16::MAX as usize).storage_len();
        1 + whitener + centre + power + share + offset + sums
    }

    pub(crate) const fn plan(
        &self,
        electrodes: usize,
        classes: usize,
        windows: usize,
    ) -> Recentring {
        let Self { bands, strength, .. } = *self;
        Recentring { geometry: Geometry::new(electrodes), bands, classes, windows, strength }
    }
}

/// A compiled model, with its working memory.
pub trait Model {
    /// What it takes and gives.
    const CARD: Card;
    /// The longest loss that a [`Pipeline`](crate::pipeline::Pipeline) fills in, in seconds.
    const BRIDGE: f64 = 0.0;
    /// The seconds that it averages probabilities over.
    const SMOOTH: f64 = 0.0;
    /// Its resampler's weights at the amplifier's rate.
    #[doc(hidden)]
    const PHASES: Option<PhaseTable> = None;
    /// Present if it can be re-centred on a wearer.
    #[doc(hidden)]
    const ADAPTABLE: Option<Adaptable> = None;
    /// Present if its model file has a range of signal.
    #[doc(hidden)]
    const FAMILIAR: Option<Familiar> = None;

    /// Computes the features of `window`, which holds microvolts as `[electrode][sample]`.
    /// `baseline` has the same layout; a model without one ignores it.
    ///
    /// # Panics
    /// If an input that it reads is shorter than a window.
    fn front_end(&mut self, window: &[f32], baseline: &[f32]);

    /// Uses up the features that [`front_end`](Self::front_end) left, and gives probabilities.
    fn network(&mut self) -> &[f32];

    /// The features that the front end left, if the model can be re-centred.
    #[doc(hidden)]
    fn features(&self) -> &[f32] {
        &[]
    }

    /// The network, with a wearer's constants in place of the model file's.
    #[doc(hidden)]
    fn network_for(&mut self, _wearer: &[f32]) -> &[f32] {
        self.network()
    }

    /// Runs the signal path. A compiled model has its own copy, for its number of electrodes.
    #[doc(hidden)]
    fn cut(
        windower: &mut BridgingWindower<&mut [f32]>,
        frames: Option<&[f32]>,
        take: &mut dyn FnMut(Window<'_>, Bridged),
    ) {
        windower.advance::<0>(frames, take);
    }

    /// Measures one electrode's part of a window. A compiled model has its own copy, which is
    /// optimised for speed.
    #[doc(hidden)]
    fn levels(samples: &[f32]) -> Levels {
        let Windowing { samples: length, rate, .. } = Self::CARD.windowing;
        Spectrum::new(length, rate).levels(samples)
    }

    /// Classifies one window: [`front_end`](Self::front_end), then [`network`](Self::network).
    fn predict(&mut self, window: &[f32], baseline: &[f32]) -> &[f32] {
        self.front_end(window, baseline);
        self.network()
    }

    /// Runs the test vector, overwriting both buffers, and gives the largest difference from its
    /// probabilities. Compare that with [`TestVector::tolerance`].
    fn self_test(&mut self, window: &mut [f32], baseline: &mut [f32]) -> f32 {
        let TestVector { seed, microvolts, probabilities, .. } = Self::CARD.test_vector;
        let samples = Self::CARD.windowing.samples;
        test_signal(seed, microvolts, samples, window);
        test_signal(seed.wrapping_add(1), microvolts, samples, baseline);
        let pairs = self.predict(window, baseline).iter().zip(probabilities);
        let difference = |(found, expected): (&f32, &f32)| match (found - expected).abs() {
            unsound if unsound.is_nan() => f32::INFINITY,
            difference => difference,
        };
        pairs.map(difference).fold(0.0, f32::max)
    }
}

const LIMITS_LEN: usize = size_of::<Limits>() / size_of::<f32>();

/// What a compiled model knows of its signal.
#[derive(Clone, Copy, Debug)]
pub struct Familiar {
    /// That of its model file.
    pub range: Range<'static>,
    /// Whether windows outside it go without an answer.
    pub withholds: bool,
}

impl Familiar {
    /// The values that a wearer's range takes: whether it is set, its least fall, its limits, and
    /// the running sums.
    pub const fn memory_len(electrodes: usize) -> usize {
        2 + 2 * (electrodes + 1) * LIMITS_LEN
    }
}
