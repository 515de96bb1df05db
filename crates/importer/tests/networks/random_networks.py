"""Writes chains of layers with random attributes: random_networks.py FOLDER COUNT"""

import sys
from pathlib import Path

import numpy as np
from building import Network


def sweep(net, lengths, *, is_pool, may_dilate=True):
    """A kernel that fits, and the attributes that move it."""
    pick = net.random.integers
    kernel = [int(pick(1, min(length, 5) + 1)) for length in lengths]
    attributes = {"strides": pick(1, 4, len(lengths)).tolist()}
    if net.random.random() < 0.15:
        # onnxruntime misplaces a pool whose stride is longer than its kernel.
        attributes["strides"] = np.minimum(attributes["strides"], kernel).tolist()
        return kernel, attributes | {
            "auto_pad": net.random.choice(["SAME_UPPER", "SAME_LOWER", "VALID"])
        }
    if may_dilate:
        room = [(length - 1) // max(taps - 1, 1) for length, taps in zip(lengths, kernel)]
        attributes["dilations"] = [int(pick(1, min(max(most, 1), 3) + 1)) for most in room]
    if net.random.random() < 0.6:
        attributes["pads"] = [int(pick(0, taps // 2 + 1 if is_pool else 4)) for taps in kernel * 2]
    if is_pool:
        attributes["ceil_mode"] = int(pick(2))
    return kernel, attributes


def convolution(net, x, shape):
    groups = int(net.random.choice([own for own in (1, 1, 2, shape[1]) if shape[1] % own == 0]))
    maps = groups * int(net.random.integers(1, 4))
    kernel, attributes = sweep(net, shape[2:], is_pool=False)
    weights = net.weights(maps, shape[1] // groups, *kernel, spread=0.3)
    return net.Conv(x, weights, net.weights(maps), group=groups, **attributes)


def max_pool(net, x, shape):
    kernel, attributes = sweep(net, shape[2:], is_pool=True)
    return net.MaxPool(x, kernel_shape=kernel, **attributes)


def average_pool(net, x, shape):
    kernel, attributes = sweep(net, shape[2:], is_pool=True, may_dilate=False)
    counts_padding = int(net.random.integers(2))
    return net.AveragePool(x, kernel_shape=kernel, count_include_pad=counts_padding, **attributes)


def softmax(net, x, shape):
    operator = net.random.choice(["Softmax", "LogSoftmax"])
    return getattr(net, operator)(x, axis=int(net.random.integers(1 - len(shape), 0)))


def reduction(net, x, shape):
    kind = net.random.choice(["Sum", "Mean", "Max", "Min", "L1", "L2", "LogSumExp"])
    axes = net.random.choice(range(1, len(shape)), net.random.integers(1, 3), replace=False)
    return net.Sub(x, net.Mul(getattr(net, f"Reduce{kind}")(x, np.sort(axes)), 0.1))


def padding(net, x, shape):
    widths = [0, 0, *(int(net.random.integers(min(length, 4))) for length in shape[2:])]
    return net.Pad(x, widths * 2, mode=net.random.choice(["constant", "edge", "reflect", "wrap"]))


def activation(net, x, _):
    return getattr(net, net.random.choice(["Relu", "Elu", "Tanh", "Softplus", "Celu", "Selu"]))(x)


def unused_nan(net, x, _):
    return net.Where(
        net.Greater(x, -1.0), net.Mul(net.Sqrt(net.Add(x, 1.0)), net.Add(x, 1.0)), net.Add(x, 1.0)
    )


LAYERS = [
    convolution,
    convolution,
    max_pool,
    average_pool,
    softmax,
    reduction,
    padding,
    activation,
    unused_nan,
]
SHAPES = [(1, 4, 64), (1, 1, 4, 64), (1, 4, 1, 64), (1, 2, 8, 16), (1, 2, 4, 4, 8)]

for seed in range(int(sys.argv[2])):
    net = Network(seed, opset=22)
    x = net.Reshape(net.Mul("x", 0.02), SHAPES[seed % len(SHAPES)])
    for _ in range(4):
        x = net.random.choice(LAYERS)(net, x, net.sample(x).shape)
    net.save(Path(sys.argv[1]) / f"random-{seed}", net.dense(x))
