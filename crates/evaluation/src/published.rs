//! The accuracies that the four papers report, all from shuffled windows.

use limbic_models::{Ablation, Kind};

use crate::Scope;

/// One figure of a paper: the mean accuracy over subjects, in percent.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Published {
    pub data: &'static str,
    /// The label; none for SEED's own three classes.
    pub label: Option<&'static str>,
    pub ablation: Option<Ablation>,
    /// The lobe whose electrodes alone were used.
    pub lobe: Option<&'static str>,
    pub scope: Scope,
    pub accuracy: f64,
}

/// The figures of a network's paper.
pub fn published(network: Kind) -> Vec<Published> {
    use Ablation::*;
    let row = |data, label, ablation, accuracy| Published {
        data,
        label,
        ablation,
        lobe: None,
        scope: Scope::Subject,
        accuracy,
    };
    let (valence, arousal) = (Some("valence"), Some("arousal"));
    match network {
        // Tables 1 and 4.
        Kind::BiTcan => [
            ("seed", None, [98.46, 96.82, 96.77, 93.19, 94.94]),
            ("deap", valence, [97.65, 96.42, 96.28, 95.96, 95.60]),
            ("deap", arousal, [97.73, 96.74, 97.28, 95.91, 96.04]),
        ]
        .into_iter()
        .flat_map(|(data, label, accuracies)| {
            let lobes =
                [None, Some("frontal"), Some("temporal"), Some("parietal"), Some("occipital")];
            let figures = lobes.into_iter().zip(accuracies);
            figures
                .map(move |(lobe, accuracy)| Published { lobe, ..row(data, label, None, accuracy) })
        })
        .collect(),
        // Tables 4, 6 and 5.
        Kind::BiAan => vec![
            row("deap", valence, None, 96.96),
            row("deap", arousal, None, 96.63),
            row("dreamer", valence, None, 92.68),
            row("dreamer", arousal, None, 92.95),
            Published { scope: Scope::Pooled, ..row("deap", valence, None, 89.45) },
            Published { scope: Scope::Pooled, ..row("deap", arousal, None, 88.37) },
        ],
        // Table 1, and the drops that the text gives for figure 8.
        Kind::FourDAnn => [
            (None, 96.10),
            (Some(EntropyOnly), 95.39),
            (Some(PowerOnly), 90.49),
            (Some(NoSpatialAttention), 95.63),
            (Some(NoSpectralAttention), 95.47),
            (Some(NoTemporalAttention), 94.91),
            (Some(NoAttention), 93.93),
        ]
        .map(|(ablation, accuracy)| Published {
            scope: Scope::Session,
            ..row("seed", None, ablation, accuracy)
        })
        .into(),
        // Table 1.
        Kind::StTcnn => [
            ("seed", None, [96.67, 95.98, 84.29, 85.27]),
            ("deap", Some("quadrant"), [95.73, 93.80, 75.97, 78.03]),
            ("deap", arousal, [96.95, 96.17, 82.93, 87.65]),
            ("deap", valence, [96.34, 94.44, 77.22, 83.40]),
        ]
        .into_iter()
        .flat_map(|(data, label, accuracies)| {
            let ablations = [None, Some(NoCnn), Some(SpatialOnly), Some(TemporalOnly)];
            ablations
                .into_iter()
                .zip(accuracies)
                .map(move |(ablation, accuracy)| row(data, label, ablation, accuracy))
        })
        .collect(),
        _ => Vec::new(),
    }
}
