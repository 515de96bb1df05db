//! The JSON under the metadata key `limbic`.

use std::collections::BTreeMap;

use limbic_signal::{Bridging, Electrode, MAX_BRIDGE, MAX_RATE, MIN_RATE, Windowing, test_signal};
use serde::{Deserialize, Serialize};

use crate::{Familiar, Score, TrainedConstants};

/// The format version that this release writes, and the newest that it reads.
pub const FORMAT: u32 = 3;
/// The first format whose card may hold a range of familiar signal.
pub const FAMILIAR_FORMAT: u32 = 3;
const MAX_WINDOW_VALUES: usize = 1 << 22;

/// What a model takes and gives, and how it was made. It holds no paths, names or recorded EEG.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Card {
    /// The format version.
    pub format: u32,
    /// The network's name, such as `bi-aan`.
    pub network: String,
    /// The rows of the input, in order.
    #[serde(with = "electrode_names")]
    pub electrodes: Vec<Electrode>,
    /// The input's rate, in hertz.
    #[serde(serialize_with = "plain_number")]
    pub rate: f64,
    /// A window's length, in seconds.
    pub window: f64,
    /// The time between windows, in seconds.
    pub hop: f64,
    /// The longest loss that is filled in before windows are cut, in seconds. Format 1 has none.
    #[serde(default)]
    pub bridge: f64,
    /// The columns of the output, in order.
    pub classes: Vec<String>,
    /// Whether the graph has a `baseline` input.
    pub baseline: bool,
    /// Whether the front end first mixes the electrodes by the graph's constant `alignment`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub aligned: bool,
    /// What the graph computes up to its `features` tensor.
    pub front_end: FrontEnd,
    /// Trained values in the network.
    pub parameters: u64,
    /// Multiply-adds in the graph's products and convolutions, for one window.
    pub multiply_adds: u64,
    /// For each electrode that the training data lacked, the one that stood in for it.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub substitutions: BTreeMap<String, String>,
    /// The settings that it was trained with.
    pub recipe: serde_json::Value,
    /// What it scored, each under a named protocol.
    pub scores: Vec<Score>,
    /// What re-centring did for the training subjects, where that could be measured.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub adaptation: Option<Adaptation>,
    /// The signal that it knows. A stream withholds windows outside this range. Formats 1 and 2
    /// have none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub familiar: Option<Familiar>,
    /// A generated input and the answer that every engine must give.
    pub test_vector: TestVector,
    /// What a new calibration starts from. It is empty unless the model is calibrated. Being long,
    /// it is stored beside the card's JSON, under a metadata key that earlier releases ignore.
    #[doc(hidden)]
    #[serde(skip)]
    pub trained: TrainedConstants,
}

/// How far to re-centre a model on a wearer, and what to expect of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Adaptation {
    /// At 1 the wearer's mean favours no class, and at 0 the model is left as it is.
    pub strength: f32,
    /// The balanced accuracy on held-out wearers without re-centring.
    pub before: f64,
    /// The same with re-centring at full strength, or at `strength` if that is above 0.
    pub after: f64,
    /// What guessing scores.
    pub chance: f64,
    /// Who was held out.
    pub protocol: String,
}

/// The fixed first stage of a graph. Unless it is [`Imported`](Self::Imported), it subtracts the
/// baseline, if there is one, and the mean, then projects out [`limbic_signal::cleaning_basis`].
/// Bands are Butterworth band-passes of `order`, run from rest over the cleaned window. Shapes
/// leave the batch out.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
pub enum FrontEnd {
    /// The cleaned window: `[electrodes, samples]`.
    #[default]
    Waveform,
    /// The window as an imported network was trained on it: `[electrodes, samples]`.
    Imported {
        /// Whether it is cleaned as the other kinds are.
        clean: bool,
        /// The edges of a band-pass that follows, in hertz.
        band: Option<[f64; 2]>,
        /// That filter's order.
        order: usize,
    },
    /// `0.5 ln(2πe (variance + 1e-6))` of each band under a Hamming taper: `[electrodes, bands]`.
    Entropy {
        /// Edges in hertz.
        bands: Vec<[f64; 2]>,
        /// The filters' order.
        order: usize,
    },
    /// The entropy of each band, then the mean square of each, in equal untapered slices of the
    /// window: `[electrodes, 2 * bands, slices]`.
    Slices {
        /// Edges in hertz.
        bands: Vec<[f64; 2]>,
        /// The filters' order.
        order: usize,
        /// How many slices; it divides the window's samples.
        slices: usize,
    },
    /// The mean product of each pair of electrodes in each band, untapered and with no further
    /// centring: `[bands, electrodes, electrodes]`.
    Covariance {
        /// Edges in hertz.
        bands: Vec<[f64; 2]>,
        /// The filters' order.
        order: usize,
    },
}

impl FrontEnd {
    /// The edges of its bands, in hertz.
    pub fn bands(&self) -> &[[f64; 2]] {
        match self {
            Self::Waveform | Self::Imported { .. } => &[],
            Self::Entropy { bands, .. }
            | Self::Slices { bands, .. }
            | Self::Covariance { bands, .. } => bands,
        }
    }

    /// The shape of one window's features.
    pub fn shape(&self, electrodes: usize, samples: usize) -> Vec<usize> {
        match self {
            Self::Waveform | Self::Imported { .. } => vec![electrodes, samples],
            Self::Entropy { bands, .. } => vec![electrodes, bands.len()],
            Self::Slices { bands, slices, .. } => vec![electrodes, 2 * bands.len(), *slices],
            Self::Covariance { bands, .. } => vec![bands.len(), electrodes, electrodes],
        }
    }
}

/// The arguments of [`limbic_signal::test_signal`], and the model's answer to it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TestVector {
    /// The signal's seed. The baseline takes the next one.
    pub seed: u32,
    /// The signal's scale.
    pub microvolts: f32,
    /// The expected output.
    pub probabilities: Vec<f32>,
    /// The largest difference in any probability that an engine may show.
    pub tolerance: f32,
}

impl TestVector {
    /// The largest difference from the expected output; infinite if `probabilities` is unsound.
    pub fn difference(&self, probabilities: &[f32]) -> f32 {
        if probabilities.len() != self.probabilities.len()
            || probabilities.iter().any(|p| p.is_nan())
        {
            return f32::INFINITY;
        }
        self.probabilities.iter().zip(probabilities).map(|(a, b)| (a - b).abs()).fold(0.0, f32::max)
    }
}

impl Card {
    /// Samples in a window.
    pub fn samples(&self) -> usize {
        (self.window * self.rate).round() as usize
    }

    /// How to cut frames that arrive at `input_rate` into this model's windows.
    pub fn windowing(&self, input_rate: f64) -> Windowing {
        Windowing {
            electrodes: self.electrodes.len(),
            input_rate,
            rate: self.rate,
            samples: self.samples(),
            hop: (self.hop * self.rate).round() as usize,
        }
    }

    /// The same, with the losses that the model bridges.
    pub fn bridging(&self, input_rate: f64) -> Bridging {
        Bridging { windowing: self.windowing(input_rate), seconds: self.bridge }
    }

    /// The test vector's window, and its baseline if the model takes one.
    pub fn test_input(&self) -> (Vec<f32>, Option<Vec<f32>>) {
        let signal = |seed: u32| {
            let mut window = vec![0.0; self.electrodes.len() * self.samples()];
            test_signal(seed, self.test_vector.microvolts, self.samples(), &mut window);
            window
        };
        let seed = self.test_vector.seed;
        (signal(seed), self.baseline.then(|| signal(seed.wrapping_add(1))))
    }

    /// Says what is impossible about the card, if anything is.
    pub(crate) fn check(&self) -> Result<(), &'static str> {
        let Windowing { electrodes, samples, hop, .. } = self.windowing(self.rate);
        let checks = [
            (electrodes > 0, "it names no electrodes"),
            ((MIN_RATE..=MAX_RATE).contains(&self.rate), "its rate is out of range"),
            (samples >= 2 && hop >= 1, "its window or hop is empty"),
            (
                samples.max(hop).saturating_mul(electrodes) <= MAX_WINDOW_VALUES,
                "its window is too large",
            ),
            ((0.0..=MAX_BRIDGE).contains(&self.bridge), "its bridge is not between 0 and 0.5 s"),
            (
                self.adaptation.as_ref().is_none_or(|own| (0.0..=1.0).contains(&own.strength)),
                "its strength of re-centring is not between 0 and 1",
            ),
            (
                self.familiar.is_none() || self.format >= FAMILIAR_FORMAT,
                "it has a familiar range, which its format cannot hold",
            ),
            (
                self.familiar.as_ref().is_none_or(|familiar| familiar.suits(electrodes)),
                "its familiar range does not give a low and a high limit for each electrode",
            ),
            (self.classes.len() >= 2, "it names fewer than two classes"),
            (
                self.test_vector.probabilities.len() == self.classes.len(),
                "its test vector does not match its classes",
            ),
        ];
        checks.into_iter().find(|(holds, _)| !holds).map_or(Ok(()), |(_, cause)| Err(cause))
    }
}

/// Writes 128 and not 128.0, so that other languages can count samples with it.
fn plain_number<S: serde::Serializer>(value: &f64, serializer: S) -> Result<S::Ok, S::Error> {
    if value.fract() == 0.0 {
        serializer.serialize_u64(*value as u64)
    } else {
        serializer.serialize_f64(*value)
    }
}

/// For `#[serde(with)]` on a list of electrodes.
#[doc(hidden)]
pub mod electrode_names {
    use limbic_signal::Electrode;
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    pub fn serialize<S: Serializer>(
        electrodes: &[Electrode],
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(electrodes.iter().map(Electrode::name))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Vec<Electrode>, D::Error> {
        let parse = |name: &String| {
            Electrode::parse(name)
                .ok_or_else(|| D::Error::custom(format!("{name:?} is not an electrode")))
        };
        Vec::<String>::deserialize(deserializer)?.iter().map(parse).collect()
    }
}
