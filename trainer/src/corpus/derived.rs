//! The same windows with fewer electrodes, or with the electrodes aligned.

use burn::tensor::Device;
use limbic_modelfile::FrontEnd;
use limbic_models::{Features, Spec, constant, values};
use limbic_runtime::calibration::Stage;

use super::{Corpus, DERIVED_SHARE, FRONT_END_BATCH, TrialWindows, shelf_for};

impl Corpus {
    /// The features of these windows with only these electrodes, given by index.
    pub fn with_electrodes(&self, kept: &[usize]) -> Self {
        let count = self.spec.electrodes.len();
        let columns: Vec<usize> = match self.spec.front_end() {
            FrontEnd::Covariance { bands, .. } => {
                let rows = (0..bands.len())
                    .flat_map(|band| kept.iter().map(move |row| band * count + row));
                rows.flat_map(|row| kept.iter().map(move |column| row * count + column)).collect()
            }
            _ => kept
                .iter()
                .flat_map(|row| row * (self.width / count)..(row + 1) * (self.width / count))
                .collect(),
        };
        let mut recipe = self.recipe.clone();
        recipe.montage.electrodes = kept.iter().map(|&index| self.spec.electrodes[index]).collect();
        let narrowed = self.with_features(recipe.spec(self.classes.len()), |trial| {
            let rows = self.shelf.block(trial);
            let rows = rows.chunks_exact(self.width);
            rows.flat_map(|row| columns.iter().map(|&column| row[column])).collect()
        });
        Self { recipe, ..narrowed }
    }

    /// The features of a corpus of signal, each trial's under its own alignment. A trial that is
    /// given none has no rows. `shared` is the alignment for a stranger.
    pub(crate) fn aligned<'a>(
        &self,
        shared: &[f32],
        alignment_of: impl Fn(usize) -> Option<&'a [f32]>,
    ) -> Self {
        let (mut features, device) = (Features::new(&self.spec), Device::flex());
        let spec = Spec { alignment: Some(shared.to_vec()), ..self.spec.clone() };
        self.with_features(spec, |trial| {
            let Some(alignment) = alignment_of(trial) else { return Vec::new() };
            features.align(alignment);
            let of_batch = |few: &[f32]| {
                let shape = [few.len() / self.width, self.spec.electrodes.len(), self.spec.samples];
                values(features.forward(constant(few.to_vec(), shape, &device), None))
            };
            self.shelf
                .block(trial)
                .chunks(FRONT_END_BATCH * self.width)
                .flat_map(of_batch)
                .collect()
        })
    }

    fn with_features(&self, spec: Spec, mut of_trial: impl FnMut(usize) -> Vec<f32>) -> Self {
        let (mut shelf, width) =
            shelf_for(&spec, Stage::Features, DERIVED_SHARE * self.recipe.memory);
        (0..self.trials.len()).for_each(|trial| shelf.put(trial, of_trial(trial)));
        let sound = |own: &TrialWindows| TrialWindows {
            starts: own.starts.clone(),
            signal_hash: own.signal_hash,
            ..TrialWindows::default()
        };
        Self {
            recipe: self.recipe.clone(),
            classes: self.classes.clone(),
            trials: self.trials.clone(),
            warnings: Vec::new(),
            windows: self.windows.iter().map(sound).collect(),
            shelf,
            width,
            stage: Stage::Features,
            spec,
        }
    }
}
