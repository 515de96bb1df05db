//! Which network to build, and for what signal.

use limbic_signal::{Electrode, Side, Windowing};
use serde::{Deserialize, Serialize};

use crate::named_enum;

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

impl Spec {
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
