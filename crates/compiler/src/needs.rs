//! What a model asks of a microcontroller, worked out with no toolchain.

use std::fmt;

use limbic_modelfile::ModelFile;

use crate::load::Cost;
use crate::project::STACK_BYTES;
use crate::{Result, Settings, Target, emit, lower};

/// The least that a model's firmware takes. Code and the board's buffers come on top.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Needs {
    /// The model's constants, in flash.
    pub weights_bytes: u64,
    /// The RAM that the model works in.
    pub arena_bytes: u64,
    /// That, with the signal's buffers and the stack.
    pub ram_bytes: u64,
    /// On a Cortex-M4.
    pub estimated_instructions_per_window: u64,
}

/// Compiles the model, without building it.
pub fn needs(model: &ModelFile) -> Result<Needs> {
    let (program, settings) = (lower::lower(model)?, Settings::default());
    let code = emit::emit(&program);
    let words = code.lasting_words(&model.card) + settings.scratch_len(&model.card, settings.rate);
    let cost = Cost::of(&program, &model.card, &settings);
    Ok(Needs {
        weights_bytes: code.weights.len() as u64,
        arena_bytes: 4 * code.arena_words as u64,
        ram_bytes: STACK_BYTES + 4 * words as u64,
        estimated_instructions_per_window: cost.instructions(Target::CortexM4f) as u64,
    })
}

impl fmt::Display for Needs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [flash, ram] = [self.weights_bytes, self.ram_bytes].map(|bytes| bytes as f64 / 1024.0);
        let instructions = self.estimated_instructions_per_window as f64 / 1e6;
        write!(
            f,
            "{flash:.1} KB of flash besides code, at least {ram:.1} KB of RAM, about {instructions:.2} million instructions a window"
        )
    }
}
