//! The graph's constants that calibration sets. A model has only those that it needs.

/// Mixes the electrodes before the front end.
pub const ALIGNMENT: &str = "alignment";
/// Whitens each of `wearable`'s covariances.
pub const WHITENER: &str = "whitener";
/// The mean of the features, or of `wearable`'s tangent vectors.
pub const CENTRE: &str = "scale.mean";
/// The mean of `wearable`'s log band powers.
pub const POWER_CENTRE: &str = "power.mean";
/// The last layer's weights, `[inputs, classes]`.
pub const WEIGHT: &str = "output.weight";
/// The last layer's bias.
pub const BIAS: &str = "output.bias";
/// What [`WEIGHT`] gains for a wearer whom the model is re-centred on.
pub const CHANGE_OF_WEIGHT: &str = "adapted.change.weight";
/// What [`BIAS`] gains.
pub const CHANGE_OF_BIAS: &str = "adapted.change.bias";
/// How much of that change applies: 0 for a stranger, and 1 after re-centring.
pub const SHARE: &str = "adapted.share";
/// Is added to the logits, for a wearer who is only partly re-centred.
pub const OFFSET: &str = "adapted.offset";
