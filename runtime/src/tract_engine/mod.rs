//! The pure-Rust engine.

mod bytes;
mod convolution;
mod dense;
mod operator;
mod pool;
mod rows;
mod stacks;

use std::sync::Arc;

use limbic_modelfile::Graph;
use tract_onnx::prelude::*;

/// The first that applies to a node is taken.
const RULES: &[operator::Rule] = &[
    bytes::conversion,
    bytes::convolution,
    bytes::dense,
    convolution::large,
    dense::layer,
    pool::halving::<f32>,
    pool::halving::<u8>,
    rows::gather,
    rows::layer_norm,
    rows::reduction,
    rows::softmax,
    stacks::attention,
    stacks::product,
    stacks::series,
];

#[derive(Clone)]
pub struct Tract {
    graph: Arc<Graph>,
    /// Tract is fastest on fixed shapes, so each recent batch size has its own plan.
    plans: Vec<(usize, TypedSimpleState)>,
}

const KEPT_PLANS: usize = 4;

impl Tract {
    pub fn new(graph: &Graph) -> Self {
        Self { graph: graph.clone().into(), plans: Vec::new() }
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
        let onnx = tract_onnx::onnx().with_ignore_output_shapes(true);
        let mut model = onnx.model_for_read(&mut self.graph.to_bytes().as_slice())?;
        for (index, (shape, _)) in inputs.iter().enumerate() {
            model.set_input_fact(index, f32::fact(shape).into())?;
        }
        let mut model = model.into_typed()?;
        operator::replace(&mut model, &self.graph, RULES)?;
        let plan = model.into_optimized()?.into_runnable()?.spawn()?;
        self.plans.truncate(KEPT_PLANS - 1);
        self.plans.insert(0, (batch, plan));
        Ok(&mut self.plans[0].1)
    }
}

fn guarded<T>(work: impl FnOnce() -> TractResult<T>) -> Result<T, String> {
    crate::fenced(work).ok_or("it is malformed")?.map_err(|cause| format!("{cause:#}"))
}
