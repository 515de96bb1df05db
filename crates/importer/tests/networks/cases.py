"""Writes a network for each way that real exports differ: cases.py FOLDER"""

import sys
from pathlib import Path

import numpy as np
import onnx
from building import Network, softmax

folder = Path(sys.argv[1])


def save(name, build, *, shape=(1, 4, 64), opset=18, **saving):
    """`build` gives features, which a linear layer turns into two logits."""
    net = Network(shape=shape, opset=opset)
    net.save(folder / name, net.dense(build(net)), **saving)


def save_scores(name, build, meaning, shape=(1, 4, 64)):
    net = Network(shape=shape)
    net.save(folder / name, build(net), meaning=meaning)


def save_refused(name, build, opset=18):
    net = Network(opset=opset)
    onnx.save(net.model({build(net): None}), folder / f"{name}.onnx")


def filtered(net, x="x", maps=5):
    return net.Conv(x, net.weights(maps, 4, 3, spread=0.005))


def old_operators(net):
    """Each of those whose form or meaning changed between opsets 9 and 13."""
    x = filtered(net)
    if net.opset < 11:
        x = net.Pad(net.Clip(x, min=-1.0), pads=[0, 0, 2, 0, 1, 1], value=0.5)
        x = net.Pad(x, pads=[0, 0, 2, 0, 0, 0], mode="reflect")
    else:
        x = net.Pad(net.Clip(x, -1.0), [0, 0, 2, 0, 1, 1], 0.5)
    if net.opset == 9:
        x = net.Upsample(net.Slice(x, starts=[3], ends=[-5], axes=[2]), [1.0, 1.0, 2.0])
    else:
        region = [] if net.opset == 10 else [np.zeros(0)]
        x = net.Resize(net.Slice(x, [3], [-5], [2]), *region, [1.0, 1.0, 2.0])
    x = net.Split(net.Dropout(x, results=2), axis=1, split=[4, 2], results=2)
    x = net.Squeeze(net.ReduceSum(net.Unsqueeze(x, axes=[1]), axes=[1]), axes=[0])
    x = net.Unsqueeze(x, axes=[0])
    return net.Add(net.Mul(net.Softmax(x), 300.0), net.Add(net.LogSoftmax(x), 6.0))


for opset in range(9, 13):
    save(f"opset-{opset}", old_operators, opset=opset)
save("opset-24", filtered, opset=24)


def turned(net):
    return filtered(net, net.Transpose(net.Reshape("x", [1, -1, 4]), perm=[0, 2, 1]))


save("turned", turned, shape=(1, 64, 4), turned=True)
save("turned-image", turned, shape=(1, 64, 4, 1), turned=True)
save("square", turned, shape=(1, 4, 4), turned=True)


def two_outputs(name, other):
    net = Network()
    logits = net.dense(filtered(net))
    second, shape = other(net, logits)
    net.save(folder / name, logits, outputs={second: shape, logits: (1, 2)})


two_outputs("embedding", lambda net, _: (net.ReduceMean("x", [2], keepdims=0), (1, 4)))
two_outputs("logits-and-softmax", lambda net, logits: (net.Softmax(logits), (1, 2)))
two_outputs("two-heads", lambda net, _: (net.dense("x"), (1, 2)))


def of_second(score):
    return [1 - score.item(), score.item()]


def shares(scores):
    return scores / scores.sum()


def sigmoids(bias):
    return lambda net: net.Sigmoid(net.Add(net.dense("x"), bias))


def one_logit(net):
    return net.dense("x", 1)


save_scores("one-sigmoid", lambda net: net.Sigmoid(one_logit(net)), of_second)
save_scores("one-squeezed", lambda net: net.Squeeze(net.Sigmoid(one_logit(net)), [1]), of_second)
save_scores("one-hard", lambda net: net.HardSigmoid(one_logit(net)), of_second)
save_scores("one-logit", one_logit, lambda logit: softmax(np.r_[0, logit]))
save_scores(
    "one-log", lambda net: net.Log(net.Sigmoid(one_logit(net))), lambda log: of_second(np.exp(log))
)
save_scores("sigmoids", sigmoids([5.0, -4.0]), shares)
save_scores("sigmoids-moved", lambda net: net.Gather(sigmoids(0.0)(net), [1, 0], axis=1), shares)
save_scores(
    "sigmoids-by-hand", lambda net: net.Reciprocal(net.Add(net.Exp(net.dense("x")), 1.0)), shares
)
save_scores("saturated", lambda net: net.Add(net.dense("x"), [40.0, 0.0]), softmax)


def crops(net):
    return filtered(net, maps=2)


def mean_of_crops(scores):
    return softmax(scores.mean(1))


save_scores("crops", lambda net: net.LogSoftmax(crops(net), axis=1), mean_of_crops)
save_scores("crops-in-a-batch", crops, mean_of_crops, shape=(3, 4, 64))
save_scores(
    "crops-first",
    lambda net: net.Softmax(net.Transpose(net.Slice(crops(net), [0], [2], [2]), perm=[0, 2, 1])),
    lambda scores: scores.mean(0),
)


def attention(mask):
    def build(net):
        x = net.Mul("x", 0.01)
        weights = net.Softmax(mask(net, net.MatMul(x, net.Transpose(x, perm=[0, 2, 1]))))
        return net.MatMul(net.Where(net.IsNaN(weights), 0.0, weights), x)

    return build


def root_of_positives(net):
    return net.Where(net.Greater("x", 0.0), net.Sqrt("x"), "x")


def logic(net):
    root = net.Sqrt("x")
    odd = net.Xor(net.LessOrEqual(root, 6.0), net.Equal(net.Relu("x"), 0.0))
    infinite = net.IsInf(net.Log(net.Relu("x")), detect_positive=0)
    masks = [odd, infinite, net.Not(net.Less(root, 5.0)), net.Cast(net.Relu("x"), to=9)]
    return net.Concat(*(net.Cast(net.Cast(mask, to=7), to=1) for mask in masks), axis=1)


def spectrum(length, **attributes):
    return lambda net: net.DFT(net.Unsqueeze("x", [3]), length, axis=2, **attributes)


def filtered_by_spectrum(length):
    def build(net):
        half = net.Mul(spectrum(length, onesided=1)(net), net.weights(length // 2 + 1, 1))
        return net.DFT(half, length, axis=2, onesided=1, inverse=1)

    return build


def scattered(reduction):
    def build(net):
        places = net.random.integers(-8, 8, (1, 3, 12))
        updates = net.Mul(net.Slice("x", [1, 20], [4, 32], [1, 2]), 0.02)
        return net.ScatterElements("x", places, updates, axis=2, reduction=reduction)

    return build


def two_way_lstm(net, x="x"):
    x = net.Transpose(net.Mul(x, 0.05), perm=[2, 0, 1])
    for width in (4, 16):
        weights = [net.weights(2, 32, width), net.weights(2, 32, 8), net.weights(2, 64)]
        activations = ["Sigmoid", "Tanh", "Tanh"] * 2
        x = net.LSTM(x, *weights, hidden_size=8, direction="bidirectional", activations=activations)
        x = net.Reshape(net.Transpose(x, perm=[0, 2, 1, 3]), [0, 0, -1])
    return x


later = np.triu(np.ones((4, 4), bool), 1)
OPERATORS = {
    "wrap": lambda net: net.Pad("x", [0, 1, 3, 0, 0, 2], mode="wrap"),
    "celu": lambda net: net.Celu(net.Mul("x", 0.02), alpha=0.5),
    "atan": lambda net: net.Atan(net.Mul("x", 0.02)),
    "mask-filled": attention(lambda net, scores: net.Where(later, -np.inf, scores)),
    "mask-added": attention(lambda net, scores: net.Add(scores, np.where(later, -np.inf, 0))),
    "mask-of-a-whole-row": attention(lambda net, scores: net.Where(~later, -np.inf, scores)),
    "mask-of-the-signal": attention(lambda net, own: net.Where(net.Less(own, 0.0), -np.inf, own)),
    "mask-and-table": lambda net: net.Where(later[1, :, None], net.weights(4, 64, spread=50), "x"),
    "unused-root": root_of_positives,
    "logic": logic,
    "log-sum-exp": lambda net: net.ReduceLogSumExp(net.Mul("x", 4.0), [1], keepdims=0),
    "dilated-pool": lambda net: net.MaxPool(
        "x", kernel_shape=[2], strides=[2], pads=[1, 1], dilations=[2], ceil_mode=1
    ),
    "one-tap": lambda net: net.Conv(
        net.Reshape("x", [1, 1, 1, 256]), net.weights(3, 1, 1, 9), strides=[2, 2]
    ),
    "stft": lambda net: net.STFT(net.Reshape("x", [4, 64, 1]), 8, np.hanning(16), 16),
    "stft-untapered": lambda net: net.STFT(net.Reshape("x", [2, 64, 2]), 5, "", 12, onesided=0),
    "dft-long": spectrum(3000, onesided=1),
    "dft-inverse": lambda net: net.DFT(net.Reshape("x", [1, 128, 2]), 300, axis=1, inverse=1),
    "dft-filter-odd": filtered_by_spectrum(315),
    "scatter-slices": lambda net: net.ScatterND(
        "x", [[0, 2], [0, -4]], net.Abs(net.Reshape(net.Slice("x", [0], [2], [1]), [2, 64]))
    ),
    "scatter-into-zeros": lambda net: net.ScatterND(np.zeros((3, 4, 64)), [[1]], "x"),
    "scatter-a-constant": lambda net: net.ScatterElements("x", [[[3, 1]]], [[[9.0, 70.0]]], axis=1),
    **{f"scatter-{own}": scattered(own) for own in ("add", "mul", "max", "min")},
}
for name, build in OPERATORS.items():
    save(f"operator-{name}", build, opset=19)


def phases(length):
    """A real bin's phase is PyTorch's only if its imaginary part counts as above 0."""
    net = Network(opset=19)
    bins = spectrum(length, onesided=1)(net)
    is_above = net.Cast(net.Greater(net.Gather(bins, 1, axis=3), 0.0), to=1)
    real_bins = net.Reshape(net.Gather(is_above, [0, length // 2], axis=2), [1, 8])
    logits = net.MatMul(real_bins, np.full((8, 2), [0.0, 0.1]))
    # onnxruntime leaves the sign to rounding, so it cannot be the reference.
    net.save(folder / f"phases-{length}", logits, meaning=lambda _: softmax(np.r_[0, 0.8]))


for length in (40, 150, 200):
    phases(length)
save("filter-bank", filtered_by_spectrum(1212), opset=19)
save("lstm", two_way_lstm, shape=(1, 4, 128))
save(
    "lstm-after-convolution",
    lambda net: two_way_lstm(net, filtered(net, maps=4)),
    shape=(1, 4, 128),
)


def undefined_far_below_zero(name, spoil):
    """The second window rests at -4,000 microvolts, where the logits are not numbers."""
    net = Network()
    logits = net.MatMul(
        net.ReduceMean(spoil(net, net.Add("x", 400.0)), [2], keepdims=0),
        np.full((4, 2), [0.1, 0.11]),
    )
    eeg = net.random.normal(0, 30, (2, 4, 64)).astype("f4")
    eeg[1, 0] -= 4000
    net.save(folder / f"undefined-{name}", logits, eeg=eeg)


undefined_far_below_zero("log", lambda net, x: net.Log(net.Relu(x)))
for name, after in {
    "relu": lambda net, x: net.Relu(x),
    "max": lambda net, x: net.Max(1.0, x),
    "clip": lambda net, x: net.Clip(x, 0.0, 25.0),
    "largest": lambda net, x: net.ReduceMax(x, [2]),
    "sigmoid": lambda net, x: net.Sigmoid(x),
    "tanh": lambda net, x: net.Tanh(x),
    "elu": lambda net, x: net.Elu(x),
    "leaky": lambda net, x: net.LeakyRelu(x),
    "erf": lambda net, x: net.Erf(x),
    "softmax": lambda net, x: net.Softmax(x, axis=1),
}.items():
    undefined_far_below_zero(name, lambda net, x, after=after: after(net, net.Sqrt(x)))
    undefined_far_below_zero(
        f"{name}-after-convolution",
        lambda net, x, after=after: after(net, filtered(net, net.Sqrt(x), maps=4)),
    )

statistics = [np.ones(4)] * 4
save_refused(
    "training-norm",
    lambda net: net.BatchNormalization("x", *statistics, results=3, training_mode=1),
)
save_refused(
    "training-norm-old", lambda net: net.BatchNormalization("x", *statistics, results=5), 11
)
save_refused("training-dropout", lambda net: net.Dropout("x", 0.5, True))
save_refused("axis-twice", lambda net: net.Transpose("x", perm=[1, 2, 1]))
save_refused("lacking", lambda net: net.Det("x", name="/head/volume/Det"))
save_refused(
    "interpolating",
    lambda net: net.dense(net.Resize("x", "", [1.0, 1.0, 2.0], mode="linear", name="/up/Resize")),
)
save_refused(
    "scikit-learn", lambda net: net.LinearClassifier("x", domain="ai.onnx.ml", results=2), 1
)


def noted_layer(net):
    result = net.Det("x", name="node_det")
    path = ": Net/head: my.Volume/det: aten.det.default"
    net.nodes[-1].metadata_props.add(key="namespace", value=path)
    return result


save_refused("lacking-noted", noted_layer)
