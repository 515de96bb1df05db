//! A network's values by name, apart from any device. The names are part of the checkpoint format.

use burn::module::{Module, ModuleMapper, ModuleVisitor, Param};
use burn::tensor::Tensor;

use crate::Network;
use crate::layers::{replace, values};

/// One tensor of a network.
#[derive(Clone, Debug, PartialEq)]
pub struct Weight {
    /// Its path in the network, such as `output.weight`.
    pub name: String,
    /// Its axes.
    pub shape: Vec<usize>,
    /// Its values, row-major.
    pub values: Vec<f32>,
}

impl Weight {
    /// Whether gradients set it, and not the data's statistics or a formula.
    pub fn is_trained(&self) -> bool {
        [".weight", ".bias", ".gamma", ".beta"].iter().any(|ending| self.name.ends_with(ending))
    }
}

/// Calls a function with each of a module's tensors, flattened, and its name and shape.
struct Named<F> {
    path: Vec<String>,
    visit: F,
}

impl<F: FnMut(String, Vec<usize>, Tensor<1>)> ModuleVisitor for Named<F> {
    fn enter_module(&mut self, name: &str, _: &str) {
        self.path.push(name.into());
    }

    fn exit_module(&mut self, _: &str, _: &str) {
        self.path.pop();
    }

    fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
        // Which network it is stands in the spec, so the body's field and variant are left out.
        let path = if self.path[0] == "body" { &self.path[2..] } else { &self.path };
        let shape = param.val().shape();
        (self.visit)(path.join("."), shape.to_vec(), param.val().reshape([shape.num_elements()]));
    }
}

struct Loader<'a>(std::slice::Iter<'a, Weight>);

impl ModuleMapper for Loader<'_> {
    fn map_float<const D: usize>(&mut self, mut param: Param<Tensor<D>>) -> Param<Tensor<D>> {
        replace(&mut param, self.0.next().expect("the layouts were compared").values.clone());
        param
    }
}

impl Network {
    /// Calls `visit` with each tensor's name, shape and flattened self, in a fixed order.
    pub fn for_each_tensor(&self, visit: impl FnMut(String, Vec<usize>, Tensor<1>)) {
        self.visit(&mut Named { path: Vec::new(), visit });
    }

    /// A copy of every tensor.
    pub fn weights(&self) -> Vec<Weight> {
        let mut weights = Vec::new();
        self.for_each_tensor(|name, shape, tensor| {
            weights.push(Weight { name, shape, values: values(tensor) })
        });
        weights
    }

    /// The network with these values, in any order. A missing or misshapen tensor is named in the error.
    pub fn with_weights(self, weights: &[Weight]) -> Result<Self, String> {
        let mut ordered = Vec::new();
        self.for_each_tensor(|name, shape, _| {
            let found = weights.iter().find(|weight| weight.name == name && weight.shape == shape);
            ordered.push(
                found
                    .cloned()
                    .ok_or_else(|| format!("it lacks the tensor {name} of shape {shape:?}")),
            );
        });
        let ordered = ordered.into_iter().collect::<Result<Vec<_>, _>>()?;
        Ok(self.map(&mut Loader(ordered.iter())))
    }
}

/// The number of trained values.
pub fn parameters(weights: &[Weight]) -> usize {
    weights.iter().filter(|weight| weight.is_trained()).map(|weight| weight.values.len()).sum()
}
