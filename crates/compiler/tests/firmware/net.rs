//! Builds the graphs under test.

use limbic_modelfile::{
    Attribute, Attributes, Card, Constant, Data, FEATURES, FrontEnd, Graph, ModelFile, Node,
    Operator, PROBABILITIES, Port,
};
use limbic_signal::Electrode;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

/// Four electrodes at 128 Hz, with windows of `samples` that overlap by half.
pub fn card(front_end: FrontEnd, samples: usize) -> Card {
    let mut card = Card::default();
    card.network = "test".into();
    card.electrodes = ["AF3", "AF4", "T7", "T8"].map(|name| Electrode::parse(name).unwrap()).into();
    (card.rate, card.window, card.hop) = (128.0, samples as f64 / 128.0, samples as f64 / 256.0);
    card.front_end = front_end;
    (card.test_vector.seed, card.test_vector.microvolts) = (7, 10.0);
    card
}

pub fn entropy() -> FrontEnd {
    FrontEnd::Entropy { bands: vec![[4.0, 7.0], [8.0, 13.0], [14.0, 30.0], [31.0, 50.0]], order: 5 }
}

/// A linear classifier of three classes, whose logits move by about `gain` times its features.
pub fn linear(card: Card, gain: f32) -> ModelFile {
    let mut net = Net::new(1);
    let len = card.front_end.shape(card.electrodes.len(), card.samples()).iter().product();
    let logits = net.project(FEATURES, len, 3);
    let gain = net.number(gain);
    let logits = net.node("Mul", &[&logits, &gain]);
    let probabilities = net.node("Softmax", &[&logits]);
    net.finish(card, &probabilities, 3)
}

pub struct Net {
    pub graph: Graph,
    pub rng: StdRng,
}

impl Net {
    pub fn new(seed: u64) -> Self {
        Self { graph: Graph::default(), rng: StdRng::seed_from_u64(seed) }
    }

    pub fn constant(&mut self, shape: &[usize], data: Data) -> String {
        let name = format!("c{}", self.graph.constants.len());
        self.graph.constants.insert(name.clone(), Constant { shape: shape.into(), data });
        name
    }

    pub fn ints(&mut self, values: &[i64]) -> String {
        self.constant(&[values.len()], Data::I64(values.into()))
    }

    pub fn number(&mut self, value: f32) -> String {
        self.constant(&[], Data::F32(vec![value]))
    }

    /// Values of either sign, from half of `size` to `size`, so that they can divide.
    pub fn random(&mut self, shape: &[usize], size: f32) -> String {
        let mut value =
            |_| size * self.rng.random_range(0.5..1.0) * if self.rng.random() { 1.0 } else { -1.0 };
        let values = (0..shape.iter().product()).map(&mut value).collect();
        self.constant(shape, Data::F32(values))
    }

    /// Operators go by their names in ONNX, as they would come from a file.
    pub fn node(&mut self, operator: &str, inputs: &[&str]) -> String {
        let name = format!("t{}", self.graph.nodes.len());
        self.graph.nodes.push(Node::new(
            Operator::parse(operator, Attributes::new()),
            inputs,
            &name,
        ));
        name
    }

    /// Gives the last node an attribute.
    pub fn set(&mut self, name: &str, value: i64) {
        self.attribute(name, Attribute::Int(value));
    }

    pub fn set_list(&mut self, name: &str, values: &[usize]) {
        self.attribute(name, Attribute::Ints(signed(values)));
    }

    pub fn attribute(&mut self, name: &str, value: Attribute) {
        let operator = &mut self.graph.nodes.last_mut().unwrap().operator;
        let mut attributes = operator.attributes();
        attributes.insert(name.into(), value);
        *operator = Operator::parse(operator.name(), attributes);
    }

    pub fn reshape(&mut self, x: &str, shape: &[usize]) -> String {
        let shape = self.ints(&signed(shape));
        self.node("Reshape", &[x, &shape])
    }

    /// `outputs` random mixtures of all `len` elements of `x`, as one row.
    pub fn project(&mut self, x: &str, len: usize, outputs: usize) -> String {
        let flat = self.ints(&[1, -1]);
        let row = self.node("Reshape", &[x, &flat]);
        let weights = self.random(&[len, outputs], 1.0 / (len as f32).sqrt());
        self.node("MatMul", &[&row, &weights])
    }

    /// A tensor of `shape` whose values are of order one and follow the features, `[1, 4, 32]`.
    pub fn source(&mut self, shape: &[usize]) -> String {
        let indices = (0..shape.iter().product()).map(|_| self.rng.random_range(0..128)).collect();
        let (flat, tenth) = (self.reshape(FEATURES, &[128]), self.number(0.1));
        let (small, indices) =
            (self.node("Mul", &[&flat, &tenth]), self.constant(shape, Data::I64(indices)));
        self.node("Gather", &[&small, &indices])
    }

    /// The model whose output is `result`. Its test vector accepts anything.
    pub fn finish(mut self, mut card: Card, result: &str, outputs: usize) -> ModelFile {
        self.graph.nodes.push(Node::new(Operator::Identity, &[result], PROBABILITIES));
        card.classes = (0..outputs).map(|class| class.to_string()).collect();
        (card.test_vector.probabilities, card.test_vector.tolerance) =
            (vec![0.0; outputs], f32::INFINITY);
        let shape = card.front_end.shape(card.electrodes.len(), card.samples());
        self.graph.inputs = vec![Port { name: FEATURES.into(), shape }];
        self.graph.outputs = card.outputs();
        ModelFile { card, graph: self.graph }
    }
}

pub fn signed(values: &[usize]) -> Vec<i64> {
    values.iter().map(|&value| value as i64).collect()
}
