//! The pure-Rust engine.

mod convolution;
mod dense;
mod operator;
mod pool;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use limbic_modelfile::Graph;
use tract_onnx::prelude::*;

use convolution::Convolution;
use dense::Dense;
use pool::Pool;

#[derive(Clone)]
pub struct Tract {
    model: Arc<InferenceModel>,
    /// Tract is fastest on fixed shapes, so each recent batch size has its own plan.
    plans: Vec<(usize, TypedSimpleState)>,
}

const KEPT_PLANS: usize = 4;

impl Tract {
    pub fn new(graph: &Graph) -> Result<Self, String> {
        let onnx = tract_onnx::onnx().with_ignore_output_shapes(true);
        let model = guarded(|| onnx.model_for_read(&mut graph.to_bytes().as_slice()))?;
        Ok(Self { model: model.into(), plans: Vec::new() })
    }

    pub fn run(
        &mut self,
        batch: usize,
        inputs: &[(Vec<usize>, &[f32])],
    ) -> Result<Vec<Vec<f32>>, String> {
        guarded(|| {
            let plan = self.plan(batch, inputs)?;
            let tensor = |(shape, values): &(Vec<usize>, &[f32])| {
                Ok(Tensor::from_shape(shape, values)?.into())
            };
            let outputs = plan.run(inputs.iter().map(tensor).collect::<TractResult<_>>()?)?;
            outputs
                .iter()
                .map(|output| Ok(output.try_as_plain_ram()?.as_slice::<f32>()?.to_vec()))
                .collect()
        })
    }

    fn plan(
        &mut self,
        batch: usize,
        inputs: &[(Vec<usize>, &[f32])],
    ) -> TractResult<&mut TypedSimpleState> {
        if let Some(known) = self.plans.iter().position(|(size, _)| *size == batch) {
            return Ok(&mut self.plans[known].1);
        }
        let mut model = InferenceModel::clone(&self.model);
        for (index, (shape, _)) in inputs.iter().enumerate() {
            model.set_input_fact(index, f32::fact(shape).into())?;
        }
        let mut model = model.into_typed()?;
        model.prop_consts()?;
        operator::replace(&mut model, Dense::of)?;
        model.declutter()?;
        operator::replace(&mut model, Convolution::of)?;
        operator::replace(&mut model, Pool::of)?;
        let plan = model.into_optimized()?.into_runnable()?.spawn()?;
        self.plans.truncate(KEPT_PLANS - 1);
        self.plans.insert(0, (batch, plan));
        Ok(&mut self.plans[0].1)
    }
}

/// Tract indexes a malformed graph without checking it, and that must not end the caller.
fn guarded<T>(work: impl FnOnce() -> TractResult<T>) -> Result<T, String> {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => result.map_err(|cause| format!("{cause:#}")),
        Err(_) => Err("it is malformed".into()),
    }
}
