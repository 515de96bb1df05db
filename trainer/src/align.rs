//! Aligns the signal to each sitting before the front end, so that a network meets every subject
//! with uncorrelated, equally loud electrodes.

use std::borrow::Cow;

use limbic_runtime::calibration::{Stage, alignment, balanced_shares, slices};

use crate::{Corpus, Fitted, Job, WindowId, spread};

/// An alignment is settled long before this many windows.
const MAX_WINDOWS: usize = 512;

impl Job<'_> {
    /// Where the corpus holds signal: the features of the job's trials, each under the alignment
    /// of its own sitting's training windows.
    pub(crate) fn aligned(&self) -> Option<Corpus> {
        let (corpus, spec) = (self.corpus, &self.corpus.spec);
        if corpus.stage != Stage::Signal {
            return None;
        }
        let alignment_of = |windows: &[WindowId]| {
            let few = spread(windows, MAX_WINDOWS);
            let shares = balanced_shares(&self.classes_of(&few));
            alignment(spec.electrodes.len(), spec.rate, &slices(&corpus.rows(&few)), &shares)
        };
        let sittings = self.sittings();
        let own: Vec<_> = sittings.iter().map(|windows| alignment_of(windows)).collect();
        let mut of_trial = vec![None; corpus.trials.len()];
        for (windows, own) in sittings.iter().zip(&own) {
            windows.iter().for_each(|window| of_trial[window.0] = Some(own.as_slice()));
        }
        Some(corpus.aligned(&alignment_of(self.windows), |trial| of_trial[trial]))
    }
}

impl Fitted {
    /// The corpus with the features that the model file computes, for these windows at least.
    pub fn features<'a>(&self, corpus: &'a Corpus, windows: &[WindowId]) -> Cow<'a, Corpus> {
        let Some(shared) = &self.spec.alignment else { return Cow::Borrowed(corpus) };
        let mut wanted = vec![false; corpus.trials.len()];
        windows.iter().for_each(|window| wanted[window.0] = true);
        Cow::Owned(corpus.aligned(shared, |trial| wanted[trial].then_some(shared.as_slice())))
    }
}
