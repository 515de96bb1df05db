//! The layers that PyTorch's newer exporter notes on its nodes. Tract's schema lacks those notes.

use prost::Message;
use tract_onnx::pb::{NodeProto, StringStringEntryProto};

#[derive(Message)]
struct Model {
    #[prost(message, required, tag = "7")]
    graph: Graph,
}

#[derive(Message)]
struct Graph {
    #[prost(message, repeated, tag = "1")]
    nodes: Vec<Notes>,
}

#[derive(Message)]
struct Notes {
    #[prost(message, repeated, tag = "9")]
    entries: Vec<StringStringEntryProto>,
}

/// Names each node after its layer, where the file notes one. Other exporters do so themselves.
pub fn name_after_layers(nodes: &mut [NodeProto], file: &[u8]) {
    let Ok(model) = Model::decode(file) else { return };
    for (node, notes) in nodes.iter_mut().zip(model.graph.nodes) {
        // Such as ": Network/encoder: Encoder/stft: aten.stft.default".
        let path = notes.entries.iter().find(|entry| entry.key == "namespace");
        if let Some(layer) = path.and_then(|path| path.value.rsplit('/').nth(1)) {
            node.name = layer.trim_start_matches(": ").into();
        }
    }
}
