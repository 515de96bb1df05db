//! The pure-Rust engine.

mod arithmetic;
mod bytes;
mod convolution;
mod dense;
mod front_end;
mod moves;
mod operator;
mod pool;
mod rows;
mod sequence;
mod stacks;
mod swap;
mod typed;
mod walk;

use std::sync::Arc;

use limbic_modelfile::Graph;
use tract_onnx::prelude::*;

use sequence::Sequence;
use swap::Rule;
use typed::Typed;

/// The first that applies to a node is taken.
const RULES: &[Rule] = &[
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
    rows::gather,
    rows::layer_norm,
    rows::reduction,
    rows::softmax,
    stacks::attention,
    stacks::product,
    stacks::series,
];

/// Tract does these as well as we do. They serve only to complete a [`Sequence`].
const FILLERS: &[Rule] =
    &[arithmetic::binary, arithmetic::unary, moves::concat, moves::slice, moves::transpose];

#[derive(Clone)]
enum Plan {
    Sequence(Sequence),
    Tract(Box<TypedSimpleState>),
}

#[derive(Clone)]
pub struct Tract {
    graph: Arc<Graph>,
    /// Tract is fastest on fixed shapes, so each recent batch size has its own plan.
    plans: Vec<(usize, Plan)>,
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
            let plan = match self.plan(batch, inputs)? {
                Plan::Sequence(sequence) => return sequence.run(inputs),
                Plan::Tract(plan) => plan,
            };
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

    fn plan(&mut self, batch: usize, inputs: &[(Vec<usize>, &[f32])]) -> TractResult<&mut Plan> {
        if let Some(known) = self.plans.iter().position(|(size, _)| *size == batch) {
            return Ok(&mut self.plans[known].1);
        }
        let onnx = tract_onnx::onnx().with_ignore_output_shapes(true);
        let mut model = onnx.model_for_read(&mut self.graph.to_bytes().as_slice())?;
        for (index, (shape, _)) in inputs.iter().enumerate() {
            model.set_input_fact(index, f32::fact(shape).into())?;
        }
        let mut model = model.into_typed()?;
        let (outlets, nodes) = (typed::outlets(&mut model, &self.graph)?, &self.graph.nodes);
        let typed = Typed::new(&model, &outlets, nodes);
        let plan = match Sequence::new(&self.graph, &typed, &[RULES, FILLERS].concat()) {
            Some(sequence) => Plan::Sequence(sequence),
            None => {
                operator::replace(&mut model, outlets, nodes, RULES)?;
                Plan::Tract(Box::new(model.into_optimized()?.into_runnable()?.spawn()?))
            }
        };
        self.plans.truncate(KEPT_PLANS - 1);
        self.plans.insert(0, (batch, plan));
        Ok(&mut self.plans[0].1)
    }
}

fn guarded<T>(work: impl FnOnce() -> TractResult<T>) -> Result<T, String> {
    crate::fenced(work).ok_or("it is malformed")?.map_err(|cause| format!("{cause:#}"))
}
