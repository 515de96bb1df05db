//! Reads a foreign ONNX file and its weights, within limits.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Component, Path};

use prost::Message;
use tract_onnx::pb::tensor_proto::{DataLocation, DataType};
use tract_onnx::pb::{ModelProto, NodeProto, TensorProto};
use tract_onnx::prelude::*;

use crate::foreign::Foreign;
use crate::layer_names::name_after_layers;
use crate::node::Node;
use crate::upgrade::{UPGRADED_OPSET, upgrade};
use crate::{Description, Refusal, ensure, impostors, ports};

const OPSETS: std::ops::RangeInclusive<i64> = 9..=24;
const MAX_BYTES: u64 = 512 << 20;
const MAX_NODES: usize = 20_000;
/// In one tensor, whether it is stored or computed.
pub const MAX_ELEMENTS: usize = 1 << 26;
const EXPORT_AGAIN: &str = "Export it again";

/// A network with one input, and the output that holds its scores.
pub struct Source {
    pub opset: i64,
    /// Those that the output needs, each after the ones that it reads.
    pub nodes: Vec<NodeProto>,
    pub weights: HashMap<String, Arc<Tensor>>,
    pub input: String,
    /// The length of each of the input's axes, unless it is free.
    pub input_shape: Vec<Option<usize>>,
    pub output: String,
    pub has_other_outputs: bool,
}

impl Source {
    pub fn read(path: &Path, description: &Description) -> Refusal<Self> {
        if let Some(pointer) = impostors::pointer(path) {
            return Err(format!("this is {pointer}"));
        }
        let unreadable = |cause| format!("cannot read it: {cause}. Name an exported .onnx file");
        let mut bytes = Vec::new();
        let file = File::open(path).map_err(unreadable)?;
        let mut room = MAX_BYTES;
        spend(&mut room, file.metadata().map_err(unreadable)?.len())?;
        file.take(MAX_BYTES).read_to_end(&mut bytes).map_err(unreadable)?;
        let damaged = || impostors::not_onnx(&bytes);
        let model = ModelProto::decode(&bytes[..]).map_err(|_| damaged())?;
        let mut graph = model.graph.ok_or_else(damaged)?;
        name_after_layers(&mut graph.node, &bytes);
        ensure(model.metadata_props.iter().all(|entry| entry.key != "limbic"), || {
            "this is a Limbic model file already. Use it as it is".into()
        })?;
        refuse_model_of_features(&graph.node)?;
        let opset = model.opset_import.iter().find(|set| is_standard(&set.domain));
        let opset = opset.ok_or_else(damaged)?.version;
        ensure(OPSETS.contains(&opset), || {
            let (first, last) = (OPSETS.start(), OPSETS.end());
            format!(
                "it has opset {opset}, and Limbic reads {first} to {last}. {EXPORT_AGAIN} with opset 18, or convert it with onnx.version_converter"
            )
        })?;
        ensure(graph.node.len() <= MAX_NODES, || {
            format!(
                "it has {} nodes, and the limit is {MAX_NODES}. Use a smaller network",
                graph.node.len()
            )
        })?;

        let folder = path.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."));
        let mut weights = HashMap::new();
        let mut nodes = Vec::new();
        for proto in graph.initializer {
            weights.insert(proto.name.clone(), load(proto, folder, &mut room)?);
        }
        for mut node in graph.node {
            let operator = Foreign::of(&node);
            let stored = node.attribute.iter_mut().find_map(|attribute| attribute.t.as_mut());
            match (operator, stored, &node.output[..]) {
                (Foreign::Constant, Some(proto), [name]) => {
                    weights.insert(name.clone(), load(std::mem::take(proto), folder, &mut room)?);
                }
                (_, stored, _) => {
                    stored.map(|proto| inline(proto, folder, &mut room)).transpose()?;
                    upgrade(&mut node, opset, &mut weights);
                    nodes.push(node);
                }
            }
        }

        let inputs = graph.input.iter().filter(|port| !weights.contains_key(&port.name));
        let (input, input_shape) = ports::signal(&Vec::from_iter(inputs))?;
        let output = ports::scores(&graph.output, &nodes, description)?;
        let given = weights.keys().chain([&input]).map(String::as_str).collect();
        let nodes = in_order(&nodes, given, &output)?;
        refuse_custom(&nodes)?;
        let (opset, has_other_outputs) = (opset.max(UPGRADED_OPSET), graph.output.len() > 1);
        Ok(Self { opset, nodes, weights, input, input_shape, output, has_other_outputs })
    }
}

fn is_standard(domain: &str) -> bool {
    matches!(domain, "" | "ai.onnx")
}

fn spend(room: &mut u64, bytes: u64) -> Refusal<()> {
    *room = room.checked_sub(bytes).ok_or_else(|| {
        format!(
            "with its weights it is past the limit of {} MB. Use a smaller network",
            MAX_BYTES >> 20
        )
    })?;
    Ok(())
}

pub fn checked_len(shape: &[usize], name: &str) -> Refusal<usize> {
    let len = shape.iter().try_fold(1_usize, |len, &length| len.checked_mul(length));
    let small = |len: &usize| shape.iter().chain([len]).all(|&length| length <= MAX_ELEMENTS);
    len.filter(small).ok_or_else(|| {
        format!("its tensor {name:?} has the shape {shape:?}, past the limit of {MAX_ELEMENTS} values. Use a smaller network")
    })
}

/// Moves a tensor's values in from the file beside the graph, and checks that they fill it.
fn inline(proto: &mut TensorProto, folder: &Path, room: &mut u64) -> Refusal<()> {
    let lengths = proto.dims.iter().map(|&length| usize::try_from(length).unwrap_or(usize::MAX));
    let len = checked_len(&lengths.collect::<Vec<_>>(), &proto.name)?;
    let (width, listed) = match DataType::try_from(proto.data_type) {
        Ok(DataType::Float) => (4, proto.float_data.len()),
        Ok(DataType::Double) => (8, proto.double_data.len()),
        Ok(DataType::Int64) => (8, proto.int64_data.len()),
        Ok(DataType::Int32) => (4, proto.int32_data.len()),
        Ok(DataType::Bool) => (1, proto.int32_data.len()),
        _ => {
            return Err(format!(
                "its tensor {:?} is neither float32 nor a whole number. Export the network in float32, before any quantisation",
                proto.name
            ));
        }
    };
    if proto.data_location.take() == Some(DataLocation::External as i32) {
        spend(room, (len * width) as u64)?;
        proto.raw_data = external(proto, folder, len * width)?;
    }
    let whole =
        if proto.raw_data.is_empty() { listed == len } else { proto.raw_data.len() == len * width };
    if width == 1 {
        proto.raw_data.iter_mut().for_each(|byte| *byte = u8::from(*byte != 0));
    }
    ensure(whole, || format!("its tensor {:?} does not fill its shape. {EXPORT_AGAIN}", proto.name))
}

fn load(mut proto: TensorProto, folder: &Path, room: &mut u64) -> Refusal<Arc<Tensor>> {
    inline(&mut proto, folder, room)?;
    let resolver = tract_onnx::data_resolver::FopenDataResolver;
    let tensor = tract_onnx::tensor::load_tensor(&resolver, &proto, None);
    tensor
        .map(Arc::new)
        .map_err(|cause| format!("its tensor {:?} is damaged: {cause}. {EXPORT_AGAIN}", proto.name))
}

fn external(proto: &TensorProto, folder: &Path, len: usize) -> Refusal<Vec<u8>> {
    let entry = |key: &str| proto.external_data.iter().find(|entry| entry.key == key);
    let location = entry("location").map_or("", |entry| &entry.value);
    let outside = || {
        format!(
            "its weights are said to be in {location:?}, which is not in the network's folder. {EXPORT_AGAIN}, and keep both files together"
        )
    };
    let plain = |part| matches!(part, Component::Normal(_) | Component::CurDir);
    ensure(Path::new(location).components().all(plain), outside)?;
    if let Some(pointer) = impostors::pointer(&folder.join(location)) {
        return Err(format!("its weights file {location:?} is {pointer}"));
    }
    let missing = |cause: std::io::Error| {
        format!(
            "cannot read its weights from {location:?}: {cause}. Keep that file beside the network, whole and under that name"
        )
    };
    // A link could lead out of the folder too.
    let path = folder.join(location).canonicalize().map_err(missing)?;
    ensure(path.starts_with(folder.canonicalize().map_err(missing)?) && path.is_file(), outside)?;
    let offset = entry("offset").map_or(Ok(0), |entry| entry.value.parse());
    let offset = offset.map_err(|_| {
        format!("the place of its tensor {:?} is no number. {EXPORT_AGAIN}", proto.name)
    })?;
    let (mut file, mut bytes) = (File::open(path).map_err(missing)?, vec![0; len]);
    file.seek(SeekFrom::Start(offset))
        .and_then(|_| file.read_exact(&mut bytes))
        .map_err(missing)?;
    Ok(bytes)
}

fn in_order<'a>(
    nodes: &'a [NodeProto],
    mut ready: HashSet<&'a str>,
    output: &'a str,
) -> Refusal<Vec<NodeProto>> {
    let outputs = |(index, node): (usize, &'a NodeProto)| {
        node.output.iter().map(move |name| (name.as_str(), index))
    };
    let producers: HashMap<&str, usize> = nodes.iter().enumerate().flat_map(outputs).collect();
    let (mut ordered, mut wanted, mut waiting) = (Vec::new(), vec![output], HashSet::new());
    ready.insert("");
    while let Some(&name) = wanted.last() {
        if ready.contains(name) {
            wanted.pop();
            continue;
        }
        let index = *producers
            .get(name)
            .ok_or_else(|| format!("nothing computes its tensor {name:?}. {EXPORT_AGAIN}"))?;
        let node = &nodes[index];
        let lacking = node.input.iter().map(String::as_str).filter(|name| !ready.contains(name));
        let lacking: Vec<&str> = lacking.rev().collect();
        if lacking.is_empty() {
            ready.extend(node.output.iter().map(String::as_str));
            ordered.push(node.clone());
        } else {
            ensure(waiting.insert(index), || {
                format!("its graph has a cycle through {name:?}. {EXPORT_AGAIN}")
            })?;
            wanted.extend(lacking);
        }
    }
    Ok(ordered)
}

/// Scikit-learn's, XGBoost's and LightGBM's converters write operators of this domain.
fn refuse_model_of_features(nodes: &[NodeProto]) -> Refusal<()> {
    let Some(node) = nodes.iter().find(|node| node.domain == "ai.onnx.ml") else { return Ok(()) };
    Err(format!(
        "this is a model of features, such as scikit-learn's (it has the operator {:?}), and cannot be imported: \
         the file does not say how its features come from the signal. To score such a classifier, \
         give it to limbic.evaluate in Python as one of the estimators",
        node.op_type
    ))
}

fn refuse_custom(nodes: &[NodeProto]) -> Refusal<()> {
    let custom = nodes.iter().filter(|node| !is_standard(&node.domain));
    let custom: BTreeSet<String> =
        custom.map(|node| format!("{}.{}", node.domain.escape_debug(), node.title())).collect();
    ensure(custom.is_empty(), || {
        let custom = Vec::from_iter(custom.into_iter().take(3)).join(", and the ");
        format!(
            "it uses operators that are not standard ONNX: the {custom}. {EXPORT_AGAIN} with standard ones only, and before any optimiser"
        )
    })?;
    let nests = |node: &&NodeProto| node.attribute.iter().any(|attribute| attribute.g.is_some());
    match nodes.iter().find(nests) {
        Some(node) => Err(format!(
            "it branches or loops, at its {}. {EXPORT_AGAIN} with fixed shapes, and with no branch on the signal's values",
            node.title()
        )),
        None => Ok(()),
    }
}
