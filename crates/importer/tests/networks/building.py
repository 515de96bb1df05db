"""Builds small ONNX networks, and saves each with onnxruntime's answers."""

import json

import numpy as np
import onnx
import onnxruntime
from onnx import helper, numpy_helper

onnxruntime.set_default_logger_severity(4)


def softmax(scores):
    powers = np.exp(scores - scores.max())
    return powers / powers.sum()


class Network:
    """`net.Relu(x)` adds a node and names its result. Arrays and numbers become constants."""

    def __init__(self, seed=0, shape=(1, 4, 64), opset=18):
        self.random = np.random.default_rng(seed)
        self.shape, self.opset = shape, opset
        self.nodes, self.constants = [], []

    def __getattr__(self, operator):
        def add(*inputs, results=1, **attributes):
            names = [own if isinstance(own, str) else self.constant(own) for own in inputs]
            outputs = [f"t{len(self.nodes)}_{index}" for index in range(results)]
            self.nodes.append(helper.make_node(operator, names, outputs, **attributes))
            return outputs[0]

        return add

    def constant(self, values):
        values = np.asarray(values)
        values = values.astype("f4") if values.dtype == "f8" else values
        self.constants.append(numpy_helper.from_array(values, f"c{len(self.constants)}"))
        return self.constants[-1].name

    def weights(self, *shape, spread=0.1):
        return self.random.normal(0, spread, shape)

    def model(self, outputs):
        """`outputs` has the declared shape of each."""
        ports = [helper.make_tensor_value_info(name, 1, shape) for name, shape in outputs.items()]
        signal = helper.make_tensor_value_info("x", 1, self.shape)
        graph = helper.make_graph(self.nodes, "network", [signal], ports, self.constants)
        opsets = [helper.make_opsetid("", self.opset)]
        return helper.make_model(graph, opset_imports=opsets, ir_version=9)

    def runner(self, tensor):
        options = onnxruntime.SessionOptions()
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
        options.intra_op_num_threads = 1
        model = self.model({tensor: None}).SerializeToString()
        session = onnxruntime.InferenceSession(model, options)
        return lambda x: session.run(None, {"x": x.astype("f4")})[0]

    def sample(self, tensor):
        return self.runner(tensor)(self.random.normal(0, 50, self.shape))

    def dense(self, tensor, width=2):
        """A linear layer on all of a tensor, whose logits are far from saturating."""
        values = self.sample(tensor)
        rows = self.Reshape(tensor, [self.shape[0], -1])
        size = np.linalg.norm(values) + 1e-3
        return self.MatMul(
            rows, self.weights(values.size // self.shape[0], width, spread=0.5 / size)
        )

    def save(self, path, scores, *, meaning=softmax, outputs=None, turned=False, eeg=None):
        """`meaning` turns one window's scores into probabilities. `turned` is for samples first."""
        onnx.save(self.model(outputs or {scores: None}), path.with_suffix(".onnx"))
        shape = [length for length in self.shape[1:] if length > 1]
        if eeg is None:
            eeg = self.random.normal(0, 50, (3, *(shape[::-1] if turned else shape))).astype("f4")
        run = self.runner(scores)
        fed = [(window.T if turned else window).reshape(self.shape[1:]) for window in eeg]
        with np.errstate(invalid="ignore"):
            answers = [meaning(run(np.stack([own] * self.shape[0]))[0].astype("f8")) for own in fed]
        answers = [None if np.isnan(share) else share for share in np.ravel(answers).tolist()]
        case = {"eeg": eeg.ravel().tolist(), "probabilities": answers}
        path.with_suffix(".json").write_text(json.dumps(case))
