//! The pure-Rust engine.

mod arithmetic;
mod bytes;
mod convolution;
mod dense;
mod failure;
mod front_end;
mod moves;
mod operator;
mod plan;
mod pool;
mod rows;
mod sequence;
mod stacks;
mod swap;
mod typed;
mod walk;

use std::sync::Arc;

use limbic_modelfile::Graph;
use tract_onnx::prelude::TractResult;

pub use failure::KernelFailure;
use plan::Plan;
use swap::Rule;

/// The first that applies to a node is taken.
const RULES: &[Rule] = &[
    arithmetic::limiting,
    arithmetic::gate,
    bytes::conversion,
    bytes::convolution,
    bytes::dense,
    convolution::large,
    front_end::covariances,
    front_end::powers,
    dense::layer,
    pool::halving::<f32>,
    pool::halving::<u8>,
    pool::largest,
    rows::gather,
    rows::layer_norm,
    rows::reduction,
    rows::largest,
    rows::softmax,
    stacks::attention,
    stacks::product,
    stacks::series,
];

/// Tract does these as well as we do. They serve only to complete a sequence.
const FILLERS: &[Rule] =
    &[arithmetic::binary, arithmetic::unary, moves::concat, moves::slice, moves::transpose];

#[derive(Clone)]
pub struct Tract {
    graph: Arc<Graph>,
    /// Tract is fastest on fixed shapes, so each recent batch size has its own plan.
    plans: Vec<(usize, Plan)>,
}

const KEPT_PLANS: usize = 4;

impl Tract {
    pub fn new(graph: Arc<Graph>) -> Self {
        Self { graph, plans: Vec::new() }
    }

    pub fn run(
        &mut self,
        batch: usize,
        inputs: &[(Vec<usize>, &[f32])],
    ) -> TractResult<Vec<Vec<f32>>> {
        failure::guarded(|| self.plan(batch, inputs)?.run(inputs))
    }

    fn plan(&mut self, batch: usize, inputs: &[(Vec<usize>, &[f32])]) -> TractResult<&mut Plan> {
        if let Some(known) = self.plans.iter().position(|(size, _)| *size == batch) {
            return Ok(&mut self.plans[known].1);
        }
        let plan = Plan::new(&self.graph, inputs, RULES, FILLERS)?;
        self.plans.truncate(KEPT_PLANS - 1);
        self.plans.insert(0, (batch, plan));
        Ok(&mut self.plans[0].1)
    }
}
