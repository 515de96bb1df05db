//! Puts kernels of ours in the place of tract's operators.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use limbic_kernels::Finish;
use limbic_modelfile::{Constant, Data, Graph, Node};
use tract_onnx::tract_core::internal::*;

/// On Arm some rules give way, because tract's own kernel takes fewer instructions there.
/// `scripts/check-aarch64` counts them.
pub const ON_ARM: bool = cfg!(target_arch = "aarch64");

type Kernel = dyn Fn(&[TValue], &mut Tensor) -> TractResult<()> + Send + Sync;

/// A kernel that gives the result of some nodes.
pub struct Swap<'a> {
    inputs: Vec<&'a str>,
    result: &'a str,
    kernel: Arc<Kernel>,
}

impl<'a> Swap<'a> {
    /// The kernel maps the `inputs` to the result of `last`, which starts as zeros.
    pub fn new<I: Datum, O: Datum, const COUNT: usize>(
        inputs: [&'a str; COUNT],
        last: &'a Node,
        kernel: impl Fn([&[I]; COUNT], &mut [O]) + Send + Sync + 'static,
    ) -> Self {
        let on_tensors = move |inputs: &[TValue], output: &mut Tensor| {
            let mut slices = [&[][..]; COUNT];
            for (slice, input) in slices.iter_mut().zip(inputs) {
                *slice = input.try_as_plain_ram()?.as_slice()?;
            }
            kernel(slices, output.try_as_plain_ram_mut()?.as_slice_mut()?);
            Ok(())
        };
        Self { inputs: inputs.into(), result: &last.output, kernel: Arc::new(on_tensors) }
    }
}

/// The file's graph, with the shapes and constants that tract has found in it.
pub struct Typed<'a> {
    model: &'a TypedModel,
    outlets: &'a HashMap<String, OutletId>,
    producers: HashMap<&'a str, &'a Node>,
    readers: HashMap<&'a str, Vec<&'a Node>>,
}

/// Gives a swap for a node and perhaps some after it, or leaves that node to tract.
pub type Rule = for<'a> fn(&Typed<'a>, &'a Node) -> Option<Swap<'a>>;

impl<'a> Typed<'a> {
    fn fact(&self, tensor: &str) -> Option<&'a TypedFact> {
        self.model.outlet_fact(*self.outlets.get(tensor)?).ok()
    }

    /// A tensor's shape, if it holds `T` and is not empty.
    pub fn shape<T: Datum>(&self, tensor: &str) -> Option<&'a [usize]> {
        let fact =
            self.fact(tensor).filter(|fact| fact.datum_type.unquantized() == T::datum_type())?;
        fact.shape.as_concrete().filter(|shape| !shape.contains(&0))
    }

    /// The values of a node's input, if it is a constant of `T`.
    pub fn constant<T: Datum>(&self, node: &Node, input: usize) -> Option<&'a [T]> {
        let tensor = self.fact(node.inputs.get(input)?)?.konst.as_ref()?;
        tensor.try_as_plain_ram().ok()?.as_slice().ok()
    }

    /// The same, for one value.
    pub fn scalar<T: Datum + Copy>(&self, node: &Node, input: usize) -> Option<T> {
        self.constant(node, input).filter(|values| values.len() == 1).map(|values| values[0])
    }

    /// The node that gives this input, if it is such an operator.
    pub fn before(&self, node: &Node, input: usize, operator: &str) -> Option<&'a Node> {
        let producer = self.producers.get(node.inputs.get(input)?.as_str())?;
        (producer.operator == operator).then_some(producer)
    }

    pub fn readers(&self, node: &Node) -> &[&'a Node] {
        self.readers.get(node.output.as_str()).map_or(&[], Vec::as_slice)
    }

    /// The only reader of a node, if it is such an operator. Any other use of the node's result
    /// stays right, since tract then still computes it.
    pub fn after(&self, node: &Node, operator: &str) -> Option<&'a Node> {
        match self.readers(node) {
            [reader] if reader.operator == operator => Some(reader),
            _ => None,
        }
    }

    /// The last node of a layer that ends at `node` or at a ReLU after it, and the layer's floor.
    pub fn floor_after(&self, node: &'a Node) -> (&'a Node, f32) {
        self.after(node, "Relu").map_or((node, Finish::NONE.floor), |relu| (relu, 0.0))
    }
}

/// Offers each node to the rules. The model is not decluttered yet, and so has the file's tensors.
pub fn replace(model: &mut TypedModel, graph: &Graph, rules: &[Rule]) -> TractResult<()> {
    let Graph { nodes, constants, .. } = graph;
    let labels = model.outlet_labels.iter();
    let mut outlets: HashMap<_, _> = labels.map(|(&outlet, name)| (name.clone(), outlet)).collect();
    outlets.extend(model.inputs.iter().map(|&input| (model.node(input.node).name.clone(), input)));
    // A Reshape that changes nothing takes over its input's label.
    for node in nodes.iter().rev().filter(|node| node.operator == "Reshape") {
        if let (Some(&outlet), Some(input)) = (outlets.get(&node.output), node.inputs.first()) {
            outlets.entry(input.clone()).or_insert(outlet);
        }
    }
    // Constants have no labels. Adding one again finds it.
    for (name, Constant { shape, data }) in constants {
        let tensor = match data {
            Data::F32(values) => Tensor::from_shape(shape, values),
            Data::I64(values) => Tensor::from_shape(shape, values),
            Data::I32(values) => Tensor::from_shape(shape, values),
            Data::I8(values) => Tensor::from_shape(shape, values),
            Data::U8(values) => Tensor::from_shape(shape, values),
        };
        outlets.insert(name.clone(), model.add_const(format!("{name}.limbic"), tensor?)?);
    }
    let producers = nodes.iter().map(|node| (node.output.as_str(), node)).collect();
    let mut graph = Typed { model, outlets: &outlets, producers, readers: HashMap::new() };
    for node in nodes {
        node.inputs.iter().for_each(|input| graph.readers.entry(input).or_default().push(node));
    }
    let mut swaps: Vec<(Vec<String>, String, Operator)> = Vec::new();
    for node in nodes.iter().filter(|node| !node.inputs.is_empty()) {
        let Some(swap) = rules.iter().find_map(|rule| rule(&graph, node)) else { continue };
        let known = swap.inputs.iter().all(|input| graph.fact(input).is_some());
        let fresh = swaps.iter().all(|(_, result, _)| result != swap.result);
        let fact = graph.fact(swap.result).filter(|fact| known && fresh && fact.konst.is_none());
        if let Some((fact, shape)) = fact.and_then(|fact| Some((fact, fact.shape.as_concrete()?))) {
            let operator =
                Operator { kernel: swap.kernel, kind: fact.datum_type, shape: shape.into() };
            let inputs = swap.inputs.into_iter().map(String::from).collect();
            swaps.push((inputs, swap.result.into(), operator));
        }
    }
    for (inputs, result, operator) in swaps {
        let inputs: Vec<OutletId> = inputs.iter().map(|input| outlets[input]).collect();
        let (old, name) = (outlets[&result], format!("{result}.limbic"));
        let readers = model.outlet_successors(old).to_vec();
        let new = model.wire_node(name, operator, &inputs)?[0];
        readers.into_iter().try_for_each(|reader| model.add_edge(new, reader))?;
        let uses = model.outputs.iter_mut().chain(outlets.values_mut());
        uses.filter(|outlet| **outlet == old).for_each(|outlet| *outlet = new);
    }
    model.compact()
}

#[derive(Clone)]
struct Operator {
    kernel: Arc<Kernel>,
    kind: DatumType,
    shape: Vec<usize>,
}

impl fmt::Debug for Operator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Limbic's kernel to {:?}", self.shape)
    }
}

impl PartialEq for Operator {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.kernel, &other.kernel)
    }
}

impl Eq for Operator {}

impl Op for Operator {
    fn name(&self) -> StaticName {
        "Limbic".into()
    }

    op_as_typed_op!();
}

impl EvalOp for Operator {
    op_out_of_plan!();

    fn eval(&self, _: &EvalContext, inputs: TVec<TValue>) -> TractResult<TVec<TValue>> {
        let mut output = Tensor::zero_dt(self.kind, &self.shape)?;
        (self.kernel)(&inputs, &mut output)?;
        Ok(tvec!(output.into()))
    }
}

impl TypedOp for Operator {
    fn output_facts(&self, _: &[&TypedFact]) -> TractResult<TVec<TypedFact>> {
        Ok(tvec!(self.kind.fact(&self.shape)))
    }

    as_op!();
}
