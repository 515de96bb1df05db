//! A kernel of ours for some of a graph's nodes.

use std::collections::HashSet;
use std::sync::Arc;

use limbic_modelfile::Node;
use tract_onnx::tract_core::internal::*;

use super::typed::Typed;

/// On Arm some rules give way, because tract's own kernel takes fewer instructions there.
/// `scripts/check-aarch64` counts them.
pub const ON_ARM: bool = cfg!(target_arch = "aarch64");

pub type Kernel = Arc<dyn Fn(&[&Tensor], &mut Tensor) -> TractResult<()> + Send + Sync>;

/// Gives a swap for a node and perhaps some after it, or leaves that node to tract.
pub type Rule = for<'a> fn(&Typed<'a>, &'a Node) -> Option<Swap<'a>>;

/// A kernel that gives the result of some nodes.
pub struct Swap<'a> {
    pub inputs: Vec<&'a str>,
    pub result: &'a str,
    pub kernel: Kernel,
}

impl<'a> Swap<'a> {
    /// The kernel maps the `inputs` to the result of `last`, and must set every value of it.
    pub fn new<I: Datum, O: Datum, const COUNT: usize>(
        inputs: [&'a str; COUNT],
        last: &'a Node,
        kernel: impl Fn([&[I]; COUNT], &mut [O]) + Send + Sync + 'static,
    ) -> Self {
        Self::on_any_count(inputs.into(), last, move |inputs, result| {
            kernel(std::array::from_fn(|index| inputs[index]), result)
        })
    }

    pub fn on_any_count<I: Datum, O: Datum>(
        inputs: Vec<&'a str>,
        last: &'a Node,
        kernel: impl Fn(&[&[I]], &mut [O]) + Send + Sync + 'static,
    ) -> Self {
        let on_tensors = move |inputs: &[&Tensor], output: &mut Tensor| {
            let mut slices = TVec::new();
            for input in inputs {
                slices.push(input.try_as_plain_ram()?.as_slice()?);
            }
            kernel(&slices, output.try_as_plain_ram_mut()?.as_slice_mut()?);
            Ok(())
        };
        Self { inputs, result: &last.output, kernel: Arc::new(on_tensors) }
    }
}

/// A swap whose operands and result tract knows. It borrows nothing, so tract's model can change.
pub struct Planned {
    pub inputs: Vec<String>,
    pub result: String,
    pub kernel: Kernel,
    pub kind: DatumType,
    pub shape: Vec<usize>,
    /// Whether it serves only to complete a sequence.
    pub is_filler: bool,
}

/// Offers each node to the rules, and then to the fillers. Gives the first swap for each result.
pub fn plan(graph: &Typed<'_>, rules: &[Rule], fillers: &[Rule]) -> Vec<Planned> {
    let mut results = HashSet::new();
    let mut planned = Vec::new();
    for node in graph.nodes.iter().filter(|node| !node.inputs.is_empty()) {
        let offer = |rules: &[Rule]| rules.iter().find_map(|rule| rule(graph, node));
        let by_rule = offer(rules);
        let is_filler = by_rule.is_none();
        if let Some(swap) = by_rule.or_else(|| offer(fillers))
            && swap.inputs.iter().all(|input| graph.fact(input).is_some())
            && let Some(fact) = graph.fact(swap.result).filter(|fact| fact.konst.is_none())
            && let Some(shape) = fact.shape.as_concrete()
            && results.insert(swap.result)
        {
            planned.push(Planned {
                inputs: swap.inputs.into_iter().map(String::from).collect(),
                result: swap.result.into(),
                kernel: swap.kernel,
                kind: fact.datum_type,
                shape: shape.into(),
                is_filler,
            });
        }
    }
    planned
}
