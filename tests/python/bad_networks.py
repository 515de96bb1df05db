"""Writes a sound network, and copies of it with one fault each: bad_networks.py FOLDER"""

import sys
from pathlib import Path

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

folder = Path(sys.argv[1])


def sound():
    """Log power into a linear layer, for two electrodes and two classes."""
    nodes = [
        helper.make_node("Conv", ["x", "filters"], ["filtered"]),
        helper.make_node("Mul", ["filtered", "filtered"], ["squares"]),
        helper.make_node("ReduceMean", ["squares"], ["power"], axes=[2], keepdims=0),
        helper.make_node("Log", ["power"], ["logs"], doc_string="/home/someone/secret.py"),
        helper.make_node("Gemm", ["logs", "weight"], ["y"], transB=1),
    ]
    random = np.random.default_rng(0)
    weights = {
        "filters": random.normal(0, 0.1, (16, 2, 9)),
        "weight": random.normal(0, 0.1, (2, 16)),
    }
    weights = [numpy_helper.from_array(own.astype("f4"), name) for name, own in weights.items()]
    x = helper.make_tensor_value_info("x", TensorProto.FLOAT, ["batch", 2, 128])
    y = helper.make_tensor_value_info("y", TensorProto.FLOAT, ["batch", 2])
    graph = helper.make_graph(nodes, "network", [x], [y], weights)
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)


def elsewhere(location):
    def change(model):
        tensor = model.graph.initializer[0]
        (folder / "outside.data").write_bytes(tensor.raw_data)
        onnx.external_data_helper.set_external_data(tensor, location)
        tensor.ClearField("raw_data")

    return change


def huge(model):
    model.graph.initializer.append(numpy_helper.from_array(np.array([1 << 20] * 2), "size"))
    model.graph.node.insert(0, helper.make_node("ConstantOfShape", ["size"], ["zeros"]))
    model.graph.node[2].input[1] = "zeros"


def long(model):
    model.graph.node.extend(helper.make_node("Relu", ["x"], [f"r{n}"]) for n in range(20_001))


FAULTS = {
    "sound": lambda model: None,
    "opset": lambda model: setattr(model.opset_import[0], "version", 99),
    "custom": lambda model: setattr(model.graph.node[3], "domain", "my.lab"),
    "unknown": lambda model: setattr(model.graph.node[3], "op_type", "Det"),
    "cycle": lambda model: model.graph.node[1].input.__setitem__(1, "logs"),
    "missing": elsewhere("absent.data"),
    "above": elsewhere("../outside.data"),
    "absolute": elsewhere(str(folder / "outside.data")),
    "huge": huge,
    "long": long,
    "any-length": lambda model: setattr(
        model.graph.input[0].type.tensor_type.shape.dim[2], "dim_param", "samples"
    ),
}
(folder / "networks").mkdir()
for name, change in FAULTS.items():
    model = sound()
    change(model)
    (folder / f"networks/{name}.onnx").write_bytes(model.SerializeToString())
