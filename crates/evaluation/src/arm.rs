//! One of the models that a study compares.

use std::sync::Arc;

use limbic_runtime::calibration::Stage;
use limbic_trainer::Recipe;

use crate::{Estimator, Role};

/// One recipe, trained on every fold.
pub struct Arm {
    pub name: String,
    pub role: Role,
    pub recipe: Recipe,
    /// The name of the `linear` arm with the same windows and electrodes.
    pub baseline: Option<String>,
    /// What is trained in place of the recipe's network, on the recipe's windows.
    pub estimator: Option<Arc<dyn Estimator>>,
}

impl Arm {
    pub fn new(name: String, role: Role, recipe: Recipe) -> Self {
        Self { name, role, recipe, baseline: None, estimator: None }
    }

    pub fn stage(&self) -> Stage {
        if self.estimator.is_some() { Stage::Signal } else { self.recipe.stage() }
    }

    /// Its `recipe` in the results. Only the windows of an outside estimator are ours.
    pub fn describe(&self) -> serde_json::Value {
        let Recipe { montage, rate, window, hop, .. } = &self.recipe;
        let electrodes: Vec<_> = montage.electrodes.iter().map(|own| own.name()).collect();
        match self.estimator {
            Some(_) => {
                serde_json::json!({ "electrodes": electrodes, "rate": rate, "window": window, "hop": hop })
            }
            None => serde_json::json!(self.recipe),
        }
    }
}
