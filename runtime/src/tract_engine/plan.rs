//! How one graph runs at one batch size.

use std::sync::{Arc, Mutex, PoisonError};

use limbic_modelfile::Graph;
use tract_onnx::prelude::*;
use tract_onnx::tract_core::runtime::RunOptions;
use tract_onnx::tract_core::tract_linalg::multithread::Executor;

use super::failure::own;
use super::operator;
use super::sequence::Sequence;
use super::swap::{self, Rule};
use super::typed::{self, Typed};

/// Tract's working memory is not `Sync`. This is never locked, and only lets threads share a model.
type State = Mutex<Option<Box<TypedSimpleState>>>;

/// Tract's optimiser takes time by the square of the nodes that it changes. A graph with more than
/// these, such as a recurrent layer's steps, gets the fillers too, which it leaves alone.
const MOST_OPTIMISED_NODES: usize = 1500;

/// Clones share the steps and the weights. Each makes its own working memory when it first runs.
pub enum Plan {
    Sequence { steps: Arc<Sequence>, buffers: Option<Vec<Tensor>> },
    Tract { steps: Arc<TypedRunnableModel>, state: State },
}

impl Clone for Plan {
    fn clone(&self) -> Self {
        match self {
            Self::Sequence { steps, .. } => {
                Self::Sequence { steps: Arc::clone(steps), buffers: None }
            }
            Self::Tract { steps, .. } => {
                Self::Tract { steps: Arc::clone(steps), state: State::default() }
            }
        }
    }
}

impl Plan {
    /// Only the shapes of `inputs` count. `fillers` serve only to complete a [`Sequence`].
    pub fn new(
        graph: &Graph,
        inputs: &[(Vec<usize>, &[f32])],
        rules: &[Rule],
        fillers: &[Rule],
    ) -> TractResult<Self> {
        let onnx = tract_onnx::onnx().with_ignore_output_shapes(true);
        let mut model = onnx.model_for_read(&mut graph.to_bytes().as_slice())?;
        for (index, (shape, _)) in inputs.iter().enumerate() {
            model.set_input_fact(index, f32::fact(shape).into())?;
        }
        let mut model = model.into_typed()?;
        let outlets = typed::outlets(&mut model, graph)?;
        let typed = Typed::new(&model, &outlets, graph);

        // A sequence gains nothing on a network with convolutions, whose fillers take long to plan.
        let is_small = !graph.nodes.iter().any(|node| node.operator.is_convolution());
        let is_long = graph.nodes.len() > MOST_OPTIMISED_NODES;
        let fillers = if is_small || is_long { fillers } else { &[] };
        let mut swaps = own(|| Ok(swap::plan(&typed, rules, fillers)))?;
        if is_small && let Some(sequence) = Sequence::new(graph, &typed, &swaps) {
            return Ok(Self::Sequence { steps: Arc::new(sequence), buffers: None });
        }

        swaps.retain(|swap| is_long || !swap.is_filler);
        operator::replace(&mut model, outlets, swaps)?;
        // Tract's default executor lies behind a lock, which a forked child could inherit locked.
        let options = RunOptions { executor: Some(Executor::SingleThread), ..Default::default() };
        let steps = model.into_optimized()?.into_runnable_with_options(&options)?;
        Ok(Self::Tract { steps, state: State::default() })
    }

    pub fn run(&mut self, inputs: &[(Vec<usize>, &[f32])]) -> TractResult<Vec<Vec<f32>>> {
        let state = match self {
            Self::Sequence { steps, buffers } => {
                return steps.run(buffers.get_or_insert_with(|| steps.new_buffers()), inputs);
            }
            Self::Tract { steps, state } => {
                match state.get_mut().unwrap_or_else(PoisonError::into_inner) {
                    Some(state) => state,
                    empty => empty.insert(Box::new(steps.spawn()?)),
                }
            }
        };
        let tensor =
            |(shape, values): &(Vec<usize>, &[f32])| Ok(Tensor::from_shape(shape, values)?.into());
        let outputs = state.run(inputs.iter().map(tensor).collect::<TractResult<_>>()?)?;
        let values = |output: &TValue| Ok(output.try_as_plain_ram()?.as_slice::<f32>()?.to_vec());
        outputs.iter().map(values).collect()
    }
}

#[cfg(test)]
mod tests {
    use limbic_modelfile::{Editor, Node, Operator, Port};

    use super::super::failure::{KernelFailure, guarded};
    use super::super::swap::Swap;
    use super::*;

    fn broken_relu<'a>(_: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
        let kernel = |_: [&[f32]; 1], _: &mut [f32]| panic!("a broken kernel");
        (node.operator == Operator::Relu).then(|| Swap::new([&node.inputs[0]], node, kernel))
    }

    fn failure(operators: &[Operator]) -> TractError {
        let mut editor = Editor::new(Graph::default(), "t");
        let mut tensor = String::from("x");
        for operator in operators {
            tensor = editor.node(operator.clone(), &[&tensor]);
        }
        let graph = editor.graph.part(vec![Port { name: "x".into(), shape: vec![2] }], &[&tensor]);
        let inputs = [(vec![1, 2], &[1.0, -1.0][..])];
        guarded(|| Plan::new(&graph, &inputs, &[broken_relu], &[])?.run(&inputs)).unwrap_err()
    }

    #[test]
    fn our_kernels_failure_is_told_from_a_malformed_graph() {
        let in_a_sequence = failure(&[Operator::Relu]);
        let inside_tract = failure(&[Operator::Relu, Operator::Sin]);
        for error in [in_a_sequence, inside_tract] {
            assert_eq!(error.downcast::<KernelFailure>().unwrap().to_string(), "a broken kernel");
        }
        assert!(!failure(&[Operator::MatMul]).is::<KernelFailure>());
    }
}
