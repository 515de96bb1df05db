//! Which network to build, and for what signal.

use limbic_modelfile::FrontEnd;
use limbic_signal::{Electrode, Side, Windowing};
use serde::{Deserialize, Serialize};

use crate::named_enum;

/// The band filters are a matrix of this size squared.
const MAX_SAMPLES: usize = 2048;
const MIN_SAMPLES: usize = 32;
const MAX_BANDS: usize = 16;
/// 4D-aNN cuts a window into slices of about this length.
const SLICE_SECONDS: f64 = 0.5;

named_enum! {
    /// A network.
    Kind {
        /// Band covariances in tangent space, for few electrodes and little data.
        Wearable = "wearable",
        /// Band entropy into a logistic regression.
        Linear = "linear",
        /// The bi-hemisphere asymmetric attention network.
        BiAan = "bi-aan",
        /// The spatio-temporal convolutional attention network.
        BiTcan = "bitcan",
        /// The four-dimensional attention network.
        FourDAnn = "4d-ann",
        /// The spatial-temporal transformer and CNN.
        StTcnn = "st-tcnn",
    }
}

named_enum! {
    /// How large a network is built.
    Size {
        /// As published.
        Paper = "paper",
        /// The same blocks, sized for a microcontroller.
        Small = "small",
    }
}

named_enum! {
    /// A block left out, as in the papers' ablation studies.
    Ablation {
        /// BiTCAN without the hemispheric differences.
        NoHemispheric = "no-hemispheric",
        /// BiTCAN without the 3-D convolutions.
        No3d = "no-3d",
        /// BiTCAN or 4D-aNN without any attention.
        NoAttention = "no-attention",
        /// 4D-aNN without spatial attention.
        NoSpatialAttention = "no-spatial-attention",
        /// 4D-aNN without spectral attention.
        NoSpectralAttention = "no-spectral-attention",
        /// 4D-aNN without temporal attention.
        NoTemporalAttention = "no-temporal-attention",
        /// 4D-aNN on differential entropy alone.
        EntropyOnly = "entropy-only",
        /// 4D-aNN on band power alone.
        PowerOnly = "power-only",
        /// ST-TCNN without the CNN.
        NoCnn = "no-cnn",
        /// ST-TCNN's encoder over electrodes, without the CNN.
        SpatialOnly = "spatial-only",
        /// ST-TCNN's encoder over time, without the CNN.
        TemporalOnly = "temporal-only",
    }
}

impl Kind {
    /// Whether only its last layer learns.
    pub fn is_convex(self) -> bool {
        matches!(self, Self::Wearable | Self::Linear)
    }

    /// The ablations that its paper reports.
    pub fn ablations(self) -> &'static [Ablation] {
        use Ablation::*;
        match self {
            Self::BiTcan => &[NoHemispheric, No3d, NoAttention],
            Self::FourDAnn => &[
                NoSpatialAttention,
                NoSpectralAttention,
                NoTemporalAttention,
                NoAttention,
                EntropyOnly,
                PowerOnly,
            ],
            Self::StTcnn => &[NoCnn, SpatialOnly, TemporalOnly],
            Self::Wearable | Self::Linear | Self::BiAan => &[],
        }
    }

    /// The edges of its usual bands in hertz; none for a network that reads the waveform.
    pub fn bands(self) -> &'static [[f64; 2]] {
        match self {
            Self::Linear | Self::BiAan => &[[4.0, 7.0], [8.0, 13.0], [14.0, 30.0], [31.0, 50.0]],
            Self::FourDAnn => &[[1.0, 4.0], [4.0, 8.0], [8.0, 14.0], [14.0, 31.0], [31.0, 51.0]],
            Self::Wearable => {
                &[[1.0, 4.0], [4.0, 8.0], [8.0, 13.0], [13.0, 20.0], [20.0, 30.0], [30.0, 45.0]]
            }
            Self::BiTcan | Self::StTcnn => &[],
        }
    }
}

/// Everything that fixes a network's shape.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spec {
    /// The network.
    pub kind: Kind,
    /// Its size.
    pub size: Size,
    /// A block to leave out.
    pub ablation: Option<Ablation>,
    /// The rows of a window.
    #[serde(with = "limbic_modelfile::electrode_names")]
    pub electrodes: Vec<Electrode>,
    /// The windows' rate, in hertz.
    pub rate: f64,
    /// Samples in a window.
    pub samples: usize,
    /// The number of classes.
    pub classes: usize,
    /// Band edges, in hertz.
    pub bands: Vec<[f64; 2]>,
    /// The share of values that dropout zeroes in training.
    pub dropout: f32,
    /// Whether `wearable` reads log band powers beside its tangent vectors.
    #[serde(default)]
    pub band_power: bool,
    /// Whether it has a second last layer, for a wearer whom it is re-centred on.
    #[serde(default)]
    pub adapted: bool,
    /// A matrix that mixes the electrodes before the front end.
    #[serde(default)]
    pub alignment: Option<Vec<f32>>,
}

/// Why a network cannot be built as asked.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct SpecError(String);

impl Spec {
    /// The fixed stage that feeds this network.
    pub fn front_end(&self) -> FrontEnd {
        let bands = self.bands.clone();
        match self.kind {
            Kind::BiTcan | Kind::StTcnn => FrontEnd::Waveform,
            Kind::Linear | Kind::BiAan => FrontEnd::Entropy { bands, order: 5 },
            Kind::FourDAnn => FrontEnd::Slices { bands, order: 5, slices: self.slices() },
            // A low order settles quickly, so a filter that starts from rest wastes less of the window.
            Kind::Wearable => FrontEnd::Covariance { bands, order: 2 },
        }
    }

    /// Values in one window's features.
    pub fn features(&self) -> usize {
        self.front_end().shape(self.electrodes.len(), self.samples).iter().product()
    }

    /// How to cut frames at `input_rate` into this network's windows, `hop` samples apart.
    pub fn windowing(&self, input_rate: f64, hop: usize) -> Windowing {
        Windowing {
            electrodes: self.electrodes.len(),
            input_rate,
            rate: self.rate,
            samples: self.samples,
            hop,
        }
    }

    /// The number of equal slices whose length is nearest to half a second.
    pub(crate) fn slices(&self) -> usize {
        let miss = |slices: &usize| {
            (self.samples as f64 / *slices as f64 / self.rate / SLICE_SECONDS).ln().abs()
        };
        let divisors = (1..=self.samples / 8).filter(|slices| self.samples.is_multiple_of(*slices));
        divisors.min_by(|a, b| miss(a).total_cmp(&miss(b))).unwrap_or(1)
    }

    pub(crate) fn without(&self, ablation: Ablation) -> bool {
        self.ablation == Some(ablation)
    }

    /// Checks that the network can be built.
    pub fn check(&self) -> Result<(), SpecError> {
        let Self { kind, rate, samples, .. } = self;
        let refuse = |message: String| Err(SpecError(message));
        if let Some(ablation) =
            self.ablation.filter(|ablation| !kind.ablations().contains(ablation))
        {
            let names: Vec<_> = kind.ablations().iter().map(|ablation| ablation.name()).collect();
            let fix = if names.is_empty() {
                "Leave --ablation out".into()
            } else {
                format!("Choose from {}", names.join(", "))
            };
            return refuse(format!("{kind} has no ablation {ablation}. {fix}"));
        }
        if !(MIN_SAMPLES..=MAX_SAMPLES).contains(samples) {
            return refuse(format!(
                "a window of {samples} samples is outside {MIN_SAMPLES} to {MAX_SAMPLES}. Change --window or --rate"
            ));
        }
        if kind.bands().is_empty() != self.bands.is_empty() || self.bands.len() > MAX_BANDS {
            let wanted =
                if kind.bands().is_empty() { "no".into() } else { format!("1 to {MAX_BANDS}") };
            return refuse(format!("{kind} takes {wanted} bands. Change `bands` in the recipe"));
        }
        if let Some([low, high]) =
            self.bands.iter().find(|[low, high]| !(0.0 < *low && low < high && 2.0 * high < *rate))
        {
            return refuse(format!(
                "the band {low} to {high} Hz does not rise between 0 Hz and half the rate of {rate} Hz. \
                 Raise --rate, or change `bands` in the recipe"
            ));
        }
        if self.alignment.as_ref().is_some_and(|own| own.len() != self.electrodes.len().pow(2)) {
            return refuse("the alignment does not fit the electrodes. Train again".into());
        }
        let least = if matches!(kind, Kind::BiTcan | Kind::StTcnn) { 2 } else { 1 };
        if self.electrodes.len() < least {
            return refuse(format!(
                "{kind} needs at least {least} electrodes. Add some, or use --model wearable"
            ));
        }
        Ok(())
    }

    /// The electrodes of the left and the right hemisphere. The midline feeds both, and a side
    /// with no electrode takes the other's.
    pub(crate) fn hemispheres(&self) -> [Vec<usize>; 2] {
        let all = 0..self.electrodes.len();
        [Side::Right, Side::Left].map(|other| {
            let side: Vec<_> =
                all.clone().filter(|&index| self.electrodes[index].side() != other).collect();
            if side.is_empty() { all.clone().collect() } else { side }
        })
    }
}
