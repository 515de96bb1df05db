//! Fits a job, in the way that its network takes.

use crate::convex::{Embedding, Tuning};
use crate::descent::{State, Watch};
use crate::{Fitted, Job, Result};

impl Job<'_> {
    /// Trains from the start, with no checkpoints.
    pub fn fit(&self) -> Result<Fitted> {
        let aligned = self.aligned();
        Job { corpus: aligned.as_ref().unwrap_or(self.corpus), ..*self }
            .fit_from(State::default(), &mut |_| self.go_on())
    }

    /// Trains a convex model as its recipe stands, with nothing chosen and no temperature.
    pub fn fit_plain(&self) -> Result<Fitted> {
        let (embedding, l2) = (Embedding::new(self)?, self.corpus.recipe.l2);
        self.descend(Some(&embedding), l2, State::default(), &mut |_| self.go_on())
    }

    /// The corpus holds features.
    pub(crate) fn fit_from(&self, state: State, watch: Watch<'_>) -> Result<Fitted> {
        if !self.corpus.recipe.model.is_convex() {
            return self.descend(None, self.corpus.recipe.l2, state, watch);
        }
        let embedding = Embedding::new(self)?;
        let tuning = Tuning::new(self, &embedding)?;
        // Tuning uses L-BFGS, which needs all its rows in memory and so gets a sample of them. This
        // fit minimises the same loss over every window, which may lie on disk, and it must resume
        // from a checkpoint and follow the recipe's epochs and learning rate. So it uses Adam.
        let fitted = self.descend(Some(&embedding), tuning.l2, state, watch)?;
        tuning.finish(self, &embedding, fitted)
    }
}
