"""Exports PyTorch networks that use every kind of operator, each with its inputs and answers.

torch_networks.py FOLDER [SHARED]

Each NAME.onnx gets NAME.csv, a recording of its windows, and NAME.json with the import's flags
and PyTorch's probabilities. With SHARED, the networks are that folder's and not these.
"""

import json
import random
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import scipy.signal
import scipy.special
import torch
from torch import nn
from torch.nn import functional as f

SAMPLES = 64
folder = Path(sys.argv[1])
warnings.simplefilter("ignore")


def describe(name, eeg, probabilities, flags="", found="logits"):
    frames = eeg.transpose(0, 2, 1).reshape(-1, 4)
    np.savetxt(folder / f"{name}.csv", frames, "%.9g", ",", header="F3,F4,T7,T8", comments="")
    case = {"flags": flags, "found": found, "eeg": eeg.ravel().tolist()}
    case["probabilities"] = probabilities.ravel().tolist()
    (folder / f"{name}.json").write_text(json.dumps(case))


class Step(nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def forward(self, x):
        return self.function(x)


class Branches(nn.Module):
    """Every branch moves the logits about as much, so that a fault in any one shows."""

    def __init__(self, branches, sample):
        super().__init__()
        self.branches = nn.ModuleList(b if isinstance(b, nn.Module) else Step(b) for b in branches)
        self.heads = nn.ModuleList()
        for branch in self.branches.eval():
            values = branch(sample).flatten(1).detach()
            head = nn.Linear(values.shape[1], 3)
            head.weight.data /= values.square().mean().sqrt() * len(branches) ** 0.5 / 2 + 1e-3
            self.heads.append(head)

    def forward(self, x):
        return sum(head(branch(x).flatten(1)) for branch, head in zip(self.branches, self.heads))


def normed(norm):
    for values in (norm.weight.data, norm.bias.data, norm.running_mean, norm.running_var):
        values.uniform_(0.5, 1.5)
    return norm


def image(*layers):
    return nn.Sequential(Step(lambda x: x.unsqueeze(1)), *layers)


def convolutions():
    return [
        nn.Conv1d(4, 6, 5, stride=2, padding=3, groups=2),
        nn.Conv1d(4, 4, 4, dilation=3, padding="same", groups=4, bias=False),
        nn.Conv1d(4, 2, 3, padding=2, padding_mode="reflect"),
        nn.Sequential(normed(nn.BatchNorm1d(4)), nn.Conv1d(4, 5, 40), normed(nn.BatchNorm1d(5))),
        image(
            nn.Conv2d(1, 4, (1, 32), padding="same", bias=False),
            normed(nn.BatchNorm2d(4)),
            nn.Conv2d(4, 8, (4, 1), groups=4, bias=False),
            nn.ELU(),
            nn.AvgPool2d((1, 4)),
        ),
        image(nn.Conv2d(1, 3, (2, 3), (1, 2), (1, 0), (2, 2)), nn.MaxPool2d(3, 2, 1)),
        # Firmware merges the first two pairs, and must leave the others.
        image(nn.Conv2d(1, 12, (1, 9), padding=(0, 4)), nn.Conv2d(12, 3, (4, 1), (1, 3))),
        nn.Sequential(nn.Conv1d(4, 9, 3, padding=2), nn.Conv1d(9, 2, 4, 2, bias=False)),
        nn.Sequential(nn.Conv1d(4, 9, 3), nn.Conv1d(9, 2, 4, padding=1)),
        nn.Sequential(nn.Conv1d(4, 9, 3, 2), nn.Conv1d(9, 2, 4)),
        image(nn.Conv2d(1, 3, 3), nn.AdaptiveAvgPool2d(1)),
        nn.AvgPool1d(5, 3, 2, count_include_pad=False),
        nn.MaxPool1d(5, 4, ceil_mode=True),
        nn.AdaptiveMaxPool1d(1),
    ]


def functions():
    return [
        nn.ELU(0.7),
        nn.LeakyReLU(0.2),
        nn.GELU(),
        nn.GELU("tanh"),
        nn.SiLU(),
        nn.PReLU(4),
        nn.Softplus(),
        nn.Mish(),
        nn.Hardswish(),
        nn.LayerNorm(SAMPLES),
        nn.GroupNorm(2, 4),
        nn.InstanceNorm1d(4),
        torch.erf,
        torch.abs,
        lambda x: x.clamp(-0.5, 0.8),
        lambda x: x.pow(2).clamp(min=1e-3).log(),
        lambda x: x.pow(3) + (x.abs() + 0.1).pow(-0.7),
        lambda x: f.log_softmax(x, 1),
        lambda x: f.normalize(x, dim=2),
    ]


def layouts():
    attention = nn.TransformerEncoderLayer(SAMPLES, 4, 16, batch_first=True)
    return [
        lambda x: torch.cat(x.split([10, 30, 24], 2)[::-1], 2),
        lambda x: x.chunk(2, 1)[0] * x.chunk(2, 1)[1],
        lambda x: x.unsqueeze(2).permute(0, 3, 2, 1).squeeze(2),
        lambda x: x.view(x.shape[0], x.shape[1] * 2, -1).flip(2)[:, 1::3, -5:],
        lambda x: x[:, [3, 0, 0]][:, :, -1],
        lambda x: torch.stack([x.mean(2), x.amax(2), x.sum(2) / 8, x.std(2), x.amin(2)], 1),
        lambda x: x.mean((1, 2)).unsqueeze(1),
        lambda x: torch.einsum("bct,bdt->bcd", x, x),
        lambda x: f.pad(x, (3, -2), value=0.5),
        lambda x: f.interpolate(x, scale_factor=2),
        nn.Sequential(attention),
    ]


class Recurrent(nn.Module):
    """Its outputs and its last states, over eight steps."""

    def __init__(self, kind, **options):
        super().__init__()
        self.layer = kind(32, 5, batch_first=True, **options)

    def forward(self, x):
        outputs, last = self.layer(x.reshape(x.shape[0], 8, 32))
        last = torch.cat(last) if isinstance(last, tuple) else last
        return torch.cat([outputs.flatten(1), last.transpose(0, 1).flatten(1)], 1)


def recurrent():
    both = {"bidirectional": True, "num_layers": 2}
    return [Recurrent(nn.LSTM, **both), Recurrent(nn.GRU, **both), Recurrent(nn.GRU, bias=False)]


def spectra():
    response = torch.fft.rfft(torch.randn(9), 80)
    return [
        lambda x: torch.fft.rfft(x).abs(),
        lambda x: torch.fft.irfft(torch.fft.rfft(x, 80) * response, 80),
        lambda x: torch.view_as_real(torch.fft.fft(x, dim=1)),
    ]


def chain(seed):
    """Layers that keep four rows, in a random order."""
    pick = random.Random(seed)

    def conv():
        taps, dilation = pick.randint(1, 5), pick.randint(1, 2)
        padding, groups = pick.randint(4, 6), pick.choice([1, 2, 4])
        return nn.Conv1d(4, 4, taps, pick.randint(1, 2), padding, dilation, groups, seed % 2 == 0)

    def layer():
        others = [nn.ELU(), nn.LeakyReLU(), nn.GELU(), Step(torch.erf), Step(torch.abs)]
        others += [normed(nn.BatchNorm1d(4)), nn.AvgPool1d(3, 2, 1), nn.LogSoftmax(1)]
        others += [Step(lambda x: x.clamp(-1, 1).pow(2)), Step(lambda x: x - x.mean(1)[:, None])]
        others += [Step(lambda x: torch.cat(x.split([1, 3], 1)[::-1], 1))]
        return conv() if pick.random() < 0.35 else pick.choice(others)

    return nn.Sequential(*(layer() for _ in range(6)))


def export(name, branches, *, prepare=None, flags="", last=None, batch=None, **options):
    eeg = np.random.default_rng(len(name)).normal(0, 1 if prepare is None else 20, (5, 4, SAMPLES))
    eeg = eeg.astype("f4")
    x = torch.tensor((eeg if prepare is None else prepare(eeg)).astype("f4"))
    network = Branches(branches, x).eval()
    probabilities = network(x).softmax(1).detach().numpy()
    assert probabilities.std(0).max() > 0.02, name
    ends = {None: [], "probabilities": [nn.Softmax(1)], "log-probabilities": [nn.LogSoftmax(1)]}
    if batch is None and options["dynamo"]:
        options["dynamic_shapes"] = ({0: torch.export.Dim("batch")},)
    elif batch is None:
        options |= {"input_names": ["my input"], "dynamic_axes": {"my input": {0: "batch"}}}
    whole = nn.Sequential(network, *ends[last]).eval()
    torch.onnx.export(whole, (x[: batch or 2],), folder / f"{name}.onnx", verbose=False, **options)
    describe(name, eeg, probabilities, flags, last or "logits")


def filtered(eeg):
    x = scipy.signal.sosfilt(scipy.signal.butter(4, [4, 40], "band", fs=128, output="sos"), eeg)
    return (x - x.mean(2, keepdims=True)) / x.std(2, keepdims=True)


if len(sys.argv) > 2:
    for path in Path(sys.argv[2]).glob("*.onnx*"):
        shutil.copyfile(path, folder / path.name)
        if path.suffix == ".onnx":
            arrays = np.load(path.with_name(path.name.split(".")[0] + ".npz"))
            describe(path.stem, arrays["eeg"], scipy.special.softmax(arrays["expected"], 1))
else:
    torch.manual_seed(0)
    torch.backends.mha.set_fastpath_enabled(False)
    every = convolutions() + functions() + layouts()
    export("every-new", every + spectra(), dynamo=True)
    export("recurrent", recurrent(), dynamo=False, batch=1)
    export("every-old", every, dynamo=False, opset_version=17, batch=1, last="log-probabilities")
    export("chains", [chain(seed) for seed in range(24)], dynamo=False, opset_version=20)
    flags = "--band 4,40 --standardise"
    export(
        "filtered", convolutions(), prepare=filtered, flags=flags, dynamo=False, opset_version=13
    )
    volts = {"prepare": lambda eeg: eeg * 1e-6, "flags": "--scale 1e-6", "last": "probabilities"}
    export("volts", [lambda x: (x * 1e5).tanh()], batch=4, dynamo=True, opset_version=22, **volts)
