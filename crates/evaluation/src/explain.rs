//! What a trained network relies on, measured on its test windows.

use burn::tensor::Tensor;
use limbic_modelfile::FrontEnd;
use limbic_models::{Kind, Network, Pass, Probe, constant, values};
use limbic_recordings::grouped_by;
use limbic_trainer::{Fitted, Job, WindowId, random, shuffled, spread};

use crate::results::Explanation;

/// The windows of all folds together, and the least and most of one fold.
const WINDOWS: usize = 160;
const OF_ONE_FOLD: [usize; 2] = [8, 64];

/// The mean over folds of each explanation.
pub fn average<'a>(explanations: impl IntoIterator<Item = &'a Explanation>) -> Vec<Explanation> {
    let mean = |alike: Vec<&Explanation>| {
        let value = |index: usize| {
            alike.iter().map(|one| one.values[index]).sum::<f64>() / alike.len() as f64
        };
        Explanation { values: (0..alike[0].values.len()).map(value).collect(), ..alike[0].clone() }
    };
    let mut means: Vec<_> =
        grouped_by(explanations, |one| &one.title).into_iter().map(mean).collect();
    means.sort_by(|a, b| a.title.cmp(&b.title));
    means
}

struct Explainer<'a> {
    job: &'a Job<'a>,
    network: &'a Network,
    windows: Vec<WindowId>,
    /// Random training windows.
    donors: Vec<WindowId>,
    electrodes: Vec<String>,
    bands: Vec<String>,
}

pub fn explain(
    job: &Job<'_>,
    fitted: &Fitted,
    test: &[WindowId],
    folds: usize,
) -> Vec<Explanation> {
    let (spec, recipe) = (&job.corpus.spec, &job.corpus.recipe);
    let [least, most] = OF_ONE_FOLD;
    let windows =
        spread(test, if recipe.is_large() { least } else { (WINDOWS / folds).clamp(least, most) });
    let mut donors = shuffled(job.windows.to_vec(), &mut random(recipe.seed, "donors", 0));
    donors.truncate(windows.len());
    let corpus = fitted.features(job.corpus, &[&windows[..], &donors].concat());
    let explainer = Explainer {
        job: &Job { corpus: &corpus, ..*job },
        network: &fitted.network(job.device),
        windows,
        donors,
        electrodes: spec.electrodes.iter().map(ToString::to_string).collect(),
        bands: spec.bands.iter().map(|[low, high]| format!("{low}-{high} Hz")).collect(),
    };
    let own = match spec.kind {
        Kind::BiTcan => explainer.cell_attention(),
        Kind::FourDAnn => explainer.grad_cam(),
        Kind::BiAan => explainer.band_attention(),
        _ => Vec::new(),
    };
    [explainer.importances(), own].concat()
}

impl Explainer<'_> {
    fn class(&self, window: &WindowId) -> usize {
        self.job.labels[window.0]
    }

    /// How much of the true class's probability goes when an electrode's or a band's features are
    /// taken from random training windows.
    fn importances(&self) -> Vec<Explanation> {
        let (corpus, front_end) = (self.job.corpus, self.job.corpus.spec.front_end());
        let confidence = |change: &dyn Fn(&mut [f32], &[f32])| {
            let (mut features, width) =
                (corpus.rows(&self.windows).concat(), corpus.spec.features());
            features
                .chunks_exact_mut(width)
                .zip(self.donors.iter().cycle())
                .for_each(|(own, &donor)| change(own, &corpus.row(donor)));
            let features = constant(features, [self.windows.len(), width], self.job.device);
            let answers = values(self.network.probabilities(features, &mut Pass::default()));
            let right = answers
                .chunks_exact(corpus.classes.len())
                .zip(&self.windows)
                .map(|(answer, window)| f64::from(answer[self.class(window)]));
            right.sum::<f64>() / self.windows.len() as f64
        };
        let (intact, electrodes) = (confidence(&|_, _| {}), self.electrodes.len());
        let of_electrode = |electrode| {
            intact
                - confidence(&|own, donor| {
                    exchange_electrode(&front_end, electrodes, electrode, own, donor)
                })
        };
        let of_band =
            |band| intact - confidence(&|own, donor| exchange_band(&front_end, band, own, donor));
        let both = [
            Explanation {
                title: "electrode importance".into(),
                names: self.electrodes.clone(),
                values: (0..electrodes).map(of_electrode).collect(),
            },
            Explanation {
                title: "band importance".into(),
                names: self.bands.clone(),
                values: (0..self.bands.len()).map(of_band).collect(),
            },
        ];
        both.into_iter().filter(|explanation| !explanation.names.is_empty()).collect()
    }

    /// The values at `probe`, and the gradient there of each window's margin for its true class.
    fn probe(&self, probe: Probe) -> Option<[Vec<f32>; 2]> {
        let (mut pass, classes) = (Pass::differentiating(probe), self.job.corpus.classes.len());
        let logits =
            self.network.forward(self.job.corpus.batch(&self.windows, self.job.device), &mut pass);
        let probed = pass.probed()?;
        let margin = |window| {
            (0..classes)
                .map(move |class| f32::from(class == self.class(window)) - 1.0 / classes as f32)
        };
        let margins: Tensor<2> = constant(
            self.windows.iter().flat_map(margin).collect(),
            logits.dims(),
            &logits.device(),
        );
        let gradient = probed.grad(&(logits * margins).sum().backward())?;
        Some([values(probed), values(gradient)])
    }

    /// Reads a value for each cell of the grid at the electrodes.
    fn on_scalp(&self, title: String, cells: &[f64]) -> Explanation {
        let places = self.network.cells().map(|(_, places)| places).unwrap_or_default();
        Explanation {
            title,
            names: self.electrodes.clone(),
            values: places.into_iter().map(|cell| cells[cell]).collect(),
        }
    }

    fn cell_attention(&self) -> Vec<Explanation> {
        let (Some([weights, gradients]), Some((cells, _))) =
            (self.probe(Probe::CellAttention), self.network.cells())
        else {
            return Vec::new();
        };
        let of_class = |(class, name): (usize, &String)| {
            let own = |values: &[f32]| -> Vec<f32> {
                let rows = values.chunks_exact(cells).zip(&self.windows);
                rows.filter(|(_, at)| self.class(at) == class)
                    .flat_map(|(row, _)| row.to_vec())
                    .collect()
            };
            let (weights, gradients) = (own(&weights), own(&gradients));
            let [means, _] = weights_and_effects(&weights, &gradients, cells);
            (!weights.is_empty()).then(|| self.on_scalp(format!("attention for {name}"), &means))
        };
        let by_class = self.job.corpus.classes.iter().enumerate().filter_map(of_class);
        let [means, effects] = weights_and_effects(&weights, &gradients, cells);
        let overall = [("attention", means), ("attention's effect", effects)];
        overall
            .map(|(title, cells)| self.on_scalp(title.into(), &cells))
            .into_iter()
            .chain(by_class)
            .collect()
    }

    fn band_attention(&self) -> Vec<Explanation> {
        let of_side = |(side, probe): (&str, Probe)| {
            let [weights, gradients] = self.probe(probe)?;
            let titles = [
                format!("{side} hemisphere's attention"),
                format!("{side} hemisphere's attention's effect"),
            ];
            let both =
                titles.into_iter().zip(weights_and_effects(&weights, &gradients, self.bands.len()));
            Some(both.map(|(title, values)| Explanation {
                title,
                names: self.bands.clone(),
                values,
            }))
        };
        [("left", Probe::LeftAttention), ("right", Probe::RightAttention)]
            .into_iter()
            .filter_map(of_side)
            .flatten()
            .collect()
    }

    /// Grad-CAM++ (Chattopadhay et al., 2018) on the last convolution, for each class that is present.
    fn grad_cam(&self) -> Vec<Explanation> {
        let (Some([maps, gradients]), Some((cells, _))) =
            (self.probe(Probe::LastMaps), self.network.cells())
        else {
            return Vec::new();
        };
        let (classes, size) = (&self.job.corpus.classes, maps.len() / self.windows.len());
        let mut heat = vec![vec![0.0; cells]; classes.len()];
        for ((maps, gradients), window) in
            maps.chunks_exact(size).zip(gradients.chunks_exact(size)).zip(&self.windows)
        {
            let mut own = vec![0.0; cells];
            for (map, gradient) in maps.chunks_exact(cells).zip(gradients.chunks_exact(cells)) {
                let total: f32 = map.iter().sum();
                let weight: f32 = gradient
                    .iter()
                    .filter(|&&g| g > 0.0)
                    .map(|g| g / (2.0 + total.max(0.0) * g))
                    .sum();
                own.iter_mut().zip(map).for_each(|(own, value)| *own += f64::from(weight * value));
            }
            heat[self.class(window)]
                .iter_mut()
                .zip(own)
                .for_each(|(sum, own)| *sum += own.max(0.0));
        }
        let scaled = |(class, heat): (&String, Vec<f64>)| {
            let peak = heat.iter().copied().fold(0.0, f64::max);
            (peak > 0.0).then(|| {
                self.on_scalp(
                    format!("Grad-CAM++ for {class}"),
                    &heat.iter().map(|value| value / peak).collect::<Vec<_>>(),
                )
            })
        };
        classes.iter().zip(heat).filter_map(scaled).collect()
    }
}

/// For each of `width` targets: the mean attention that it gets, and the mean of that attention
/// times its gradient, which is what it adds to the true class's margin.
fn weights_and_effects(weights: &[f32], gradients: &[f32], width: usize) -> [Vec<f64>; 2] {
    let (mut means, mut effects, rows) =
        (vec![0.0; width], vec![0.0; width], (weights.len() / width) as f64);
    for (index, (weight, gradient)) in weights.iter().zip(gradients).enumerate() {
        means[index % width] += f64::from(*weight) / rows;
        effects[index % width] += f64::from(weight * gradient) / rows;
    }
    [means, effects]
}

fn exchange_electrode(
    front_end: &FrontEnd,
    electrodes: usize,
    electrode: usize,
    own: &mut [f32],
    donor: &[f32],
) {
    if !matches!(front_end, FrontEnd::Covariance { .. }) {
        let row = electrode * own.len() / electrodes..(electrode + 1) * own.len() / electrodes;
        return own[row.clone()].copy_from_slice(&donor[row]);
    }
    // Another window's row would not leave a covariance matrix, so only the power is exchanged.
    for (own, donor) in own
        .chunks_exact_mut(electrodes * electrodes)
        .zip(donor.chunks_exact(electrodes * electrodes))
    {
        let diagonal = electrode * (electrodes + 1);
        let gain = (donor[diagonal] / own[diagonal].max(1e-12)).sqrt();
        for other in 0..electrodes {
            own[electrode * electrodes + other] *= gain;
            own[other * electrodes + electrode] *= gain;
        }
    }
}

fn exchange_band(front_end: &FrontEnd, band: usize, own: &mut [f32], donor: &[f32]) {
    let bands = front_end.bands().len();
    let run = match front_end {
        FrontEnd::Covariance { .. } => own.len() / bands,
        FrontEnd::Slices { slices, .. } => *slices,
        _ => 1,
    };
    own.chunks_exact_mut(run)
        .zip(donor.chunks_exact(run))
        .skip(band)
        .step_by(bands)
        .for_each(|(own, donor)| own.copy_from_slice(donor));
}
