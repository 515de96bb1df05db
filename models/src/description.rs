//! What a network says about itself, in its own file.

use limbic_modelfile::FrontEnd;

use crate::{Ablation, Size, Spec};

/// All that the rest of Limbic needs to know about a network.
pub struct Description {
    /// Whether only its last layer learns.
    pub is_convex: bool,
    /// Whether it is large as published, and also comes [small](Size::Small).
    pub has_sizes: bool,
    /// The edges of its usual bands in hertz; none for a network that reads the waveform.
    pub bands: &'static [[f64; 2]],
    /// The ablations that its paper reports.
    pub ablations: &'static [Ablation],
    /// It cannot be built on fewer.
    pub least_electrodes: usize,
    /// The fixed stage that feeds it.
    pub front_end: fn(&Spec) -> FrontEnd,
    /// How it is trained unless the user says otherwise.
    pub defaults: fn(Size) -> Defaults,
    /// The values that one window puts into the largest tensor of a pass.
    pub values_per_window: fn(&Spec) -> usize,
}

/// The settings that depend on the network. `docs/training.md` explains each.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub struct Defaults {
    pub window: f64,
    pub hop: f64,
    pub shifts: usize,
    pub learning_rate: f64,
    pub batch: usize,
    pub dropout: f64,
    pub l2: f64,
    pub validation: f64,
    /// A small data set is repeated until the optimiser has taken this many steps.
    pub steps: usize,
}

impl Defaults {
    pub(crate) const USUAL: Self = Self {
        window: 1.0,
        hop: 0.5,
        shifts: 1,
        learning_rate: 2e-3,
        batch: 64,
        dropout: 0.5,
        l2: 1e-3,
        validation: 0.15,
        steps: 400,
    };
    /// L2 alone holds a convex model back, and no trial need be set aside.
    pub(crate) const CONVEX: Self =
        Self { batch: 128, dropout: 0.0, validation: 0.0, ..Self::USUAL };
    pub(crate) const SMALL: Self =
        Self { learning_rate: 3e-3, batch: 32, dropout: 0.2, l2: 1e-4, steps: 300, ..Self::USUAL };
    pub(crate) const PAPER: Self =
        Self { learning_rate: 1e-4, batch: 32, l2: 0.0, steps: 0, ..Self::USUAL };
}
