//! The part of ONNX's protobuf schema that a model file uses, and its conversion to a [`Graph`].

use prost::Message;

use crate::{Attribute, Constant, Data, Graph, Node, Operator, Port};

const OPSET: i64 = 18;
const IR_VERSION: i64 = 8;
const FLOAT: i32 = 1;
const UINT8: i32 = 2;
const INT8: i32 = 3;
const INT32: i32 = 6;
const INT64: i32 = 7;
const ATTRIBUTE_FLOAT: i32 = 1;
const ATTRIBUTE_INT: i32 = 2;
const ATTRIBUTE_INTS: i32 = 7;

#[derive(Message)]
pub struct ModelProto {
    #[prost(int64, tag = "1")]
    ir_version: i64,
    #[prost(string, tag = "2")]
    producer_name: String,
    #[prost(message, optional, tag = "7")]
    pub graph: Option<GraphProto>,
    #[prost(message, repeated, tag = "8")]
    opset_import: Vec<OperatorSet>,
    #[prost(message, repeated, tag = "14")]
    pub metadata_props: Vec<Entry>,
}

#[derive(Message)]
struct OperatorSet {
    #[prost(string, optional, tag = "1")]
    domain: Option<String>,
    #[prost(int64, tag = "2")]
    version: i64,
}

#[derive(Message)]
pub struct Entry {
    #[prost(string, tag = "1")]
    pub key: String,
    #[prost(string, tag = "2")]
    pub value: String,
}

#[derive(Message)]
pub struct GraphProto {
    #[prost(message, repeated, tag = "1")]
    node: Vec<NodeProto>,
    #[prost(string, tag = "2")]
    name: String,
    #[prost(message, repeated, tag = "5")]
    initializer: Vec<TensorProto>,
    #[prost(message, repeated, tag = "11")]
    input: Vec<ValueInfo>,
    #[prost(message, repeated, tag = "12")]
    output: Vec<ValueInfo>,
}

#[derive(Message)]
struct NodeProto {
    #[prost(string, repeated, tag = "1")]
    input: Vec<String>,
    #[prost(string, repeated, tag = "2")]
    output: Vec<String>,
    #[prost(string, tag = "3")]
    name: String,
    #[prost(string, tag = "4")]
    op_type: String,
    #[prost(message, repeated, tag = "5")]
    attribute: Vec<AttributeProto>,
    #[prost(string, tag = "7")]
    domain: String,
}

#[derive(Message)]
struct AttributeProto {
    #[prost(string, tag = "1")]
    name: String,
    #[prost(float, optional, tag = "2")]
    f: Option<f32>,
    #[prost(int64, optional, tag = "3")]
    i: Option<i64>,
    #[prost(int64, repeated, packed = "false", tag = "8")]
    ints: Vec<i64>,
    #[prost(int32, tag = "20")]
    kind: i32,
}

#[derive(Message)]
struct TensorProto {
    #[prost(int64, repeated, packed = "false", tag = "1")]
    dims: Vec<i64>,
    #[prost(int32, tag = "2")]
    data_type: i32,
    #[prost(string, tag = "8")]
    name: String,
    #[prost(bytes = "vec", tag = "9")]
    raw_data: Vec<u8>,
}

#[derive(Message)]
struct ValueInfo {
    #[prost(string, tag = "1")]
    name: String,
    #[prost(message, required, tag = "2")]
    kind: TypeProto,
}

#[derive(Message)]
struct TypeProto {
    #[prost(message, required, tag = "1")]
    tensor: TensorType,
}

#[derive(Message)]
struct TensorType {
    #[prost(int32, tag = "1")]
    elem_type: i32,
    #[prost(message, required, tag = "2")]
    shape: ShapeProto,
}

#[derive(Message)]
struct ShapeProto {
    #[prost(message, repeated, tag = "1")]
    dim: Vec<Dimension>,
}

#[derive(Message)]
struct Dimension {
    #[prost(int64, optional, tag = "1")]
    value: Option<i64>,
    #[prost(string, optional, tag = "2")]
    param: Option<String>,
}

impl ModelProto {
    pub fn new(graph: &Graph, metadata_props: Vec<Entry>) -> Self {
        Self {
            ir_version: IR_VERSION,
            producer_name: "limbic".into(),
            graph: Some(GraphProto {
                node: graph.nodes.iter().map(NodeProto::new).collect(),
                name: "limbic".into(),
                initializer: graph.constants.iter().map(TensorProto::new).collect(),
                input: graph.inputs.iter().map(ValueInfo::new).collect(),
                output: graph.outputs.iter().map(ValueInfo::new).collect(),
            }),
            opset_import: vec![OperatorSet { domain: Some(String::new()), version: OPSET }],
            metadata_props,
        }
    }

    /// Says so if its operators are not those of [`OPSET`], which is how they would be run.
    pub fn other_operators(&self) -> Option<String> {
        let standard = |domain: &str| matches!(domain, "" | "ai.onnx");
        let mut nodes = self.graph.iter().flat_map(|graph| &graph.node);
        if let Some(node) = nodes.find(|node| !standard(&node.domain)) {
            return Some(format!("its operator {:?} is not a standard one", node.op_type));
        }
        match self.opset_import.iter().find(|set| standard(set.domain())) {
            Some(set) if set.version == OPSET => None,
            Some(set) => {
                Some(format!("it has opset {}, and a model file has {OPSET}", set.version))
            }
            None => Some("it names no opset".into()),
        }
    }
}

impl GraphProto {
    pub fn into_graph(self) -> Result<Graph, String> {
        Ok(Graph {
            inputs: self.input.into_iter().map(ValueInfo::into_port).collect(),
            outputs: self.output.into_iter().map(ValueInfo::into_port).collect(),
            nodes: self.node.into_iter().map(NodeProto::into_node).collect::<Result<_, _>>()?,
            constants: self
                .initializer
                .into_iter()
                .map(TensorProto::into_constant)
                .collect::<Result<_, _>>()?,
        })
    }
}

impl ValueInfo {
    fn new(port: &Port) -> Self {
        let batch = Dimension { value: None, param: Some("batch".into()) };
        let fixed =
            port.shape.iter().map(|&size| Dimension { value: Some(size as i64), param: None });
        let shape = ShapeProto { dim: [batch].into_iter().chain(fixed).collect() };
        Self {
            name: port.name.clone(),
            kind: TypeProto { tensor: TensorType { elem_type: FLOAT, shape } },
        }
    }

    fn into_port(self) -> Port {
        let sizes = self.kind.tensor.shape.dim.iter().skip(1);
        Port { name: self.name, shape: sizes.map(|size| size.value() as usize).collect() }
    }
}

impl NodeProto {
    fn new(node: &Node) -> Self {
        let attribute = |(name, value): (String, Attribute)| {
            let named = AttributeProto { name, ..Default::default() };
            match value {
                Attribute::Float(f) => {
                    AttributeProto { kind: ATTRIBUTE_FLOAT, f: Some(f), ..named }
                }
                Attribute::Int(i) => AttributeProto { kind: ATTRIBUTE_INT, i: Some(i), ..named },
                Attribute::Ints(ints) => AttributeProto { kind: ATTRIBUTE_INTS, ints, ..named },
            }
        };
        Self {
            input: node.inputs.clone(),
            output: vec![node.output.clone()],
            name: format!("{}_node", node.output),
            op_type: node.operator.name().into(),
            attribute: node.operator.attributes().into_iter().map(attribute).collect(),
            domain: String::new(),
        }
    }

    fn into_node(self) -> Result<Node, String> {
        let operator = self.op_type;
        let attribute = |proto: AttributeProto| match proto.kind {
            ATTRIBUTE_FLOAT => Ok((proto.name.clone(), Attribute::Float(proto.f()))),
            ATTRIBUTE_INT => Ok((proto.name.clone(), Attribute::Int(proto.i()))),
            ATTRIBUTE_INTS => Ok((proto.name, Attribute::Ints(proto.ints))),
            _ => Err(format!(
                "the attribute {:?} of {operator:?} has an unsupported type",
                proto.name
            )),
        };
        let attributes = self.attribute.into_iter().map(attribute).collect::<Result<_, _>>()?;
        let [output] = <[String; 1]>::try_from(self.output)
            .map_err(|_| format!("a {operator:?} node does not have exactly one output"))?;
        Ok(Node { operator: Operator::parse(&operator, attributes), inputs: self.input, output })
    }
}

impl TensorProto {
    fn new((name, constant): (&String, &Constant)) -> Self {
        let (data_type, raw_data) = match &constant.data {
            Data::F32(values) => (FLOAT, values.iter().flat_map(|v| v.to_le_bytes()).collect()),
            Data::I64(values) => (INT64, values.iter().flat_map(|v| v.to_le_bytes()).collect()),
            Data::I32(values) => (INT32, values.iter().flat_map(|v| v.to_le_bytes()).collect()),
            Data::I8(values) => (INT8, values.iter().map(|&v| v as u8).collect()),
            Data::U8(values) => (UINT8, values.clone()),
        };
        let dims = constant.shape.iter().map(|&size| size as i64).collect();
        Self { dims, data_type, name: name.clone(), raw_data }
    }

    fn into_constant(self) -> Result<(String, Constant), String> {
        let data = match self.data_type {
            FLOAT => self.values(f32::from_le_bytes).map(Data::F32),
            INT64 => self.values(i64::from_le_bytes).map(Data::I64),
            INT32 => self.values(i32::from_le_bytes).map(Data::I32),
            INT8 => self.values(i8::from_le_bytes).map(Data::I8),
            UINT8 => self.values(u8::from_le_bytes).map(Data::U8),
            _ => None,
        };
        let data =
            data.ok_or_else(|| format!("the tensor {:?} has the wrong type or size", self.name))?;
        Ok((
            self.name,
            Constant { shape: self.dims.iter().map(|&size| size as usize).collect(), data },
        ))
    }

    fn values<T, const WIDTH: usize>(&self, decode: fn([u8; WIDTH]) -> T) -> Option<Vec<T>> {
        let times = |bytes: usize, &size: &i64| bytes.checked_mul(size.try_into().ok()?);
        let whole = self.dims.iter().try_fold(WIDTH, times)? == self.raw_data.len();
        whole.then(|| self.raw_data.as_chunks().0.iter().map(|&bytes| decode(bytes)).collect())
    }
}
