"""Writes the PyTorch reference's weights, in Limbic's order and layout, with an input and its answer."""

import runpy
import sys
from pathlib import Path

import torch
from safetensors.torch import save_file

reference = runpy.run_path(sys.argv[1])
SEED_LACKS = {"AF7", "AFz", "AF8", "TP9", "TP10"}
CAPS = [
    reference["DEAP"],
    [name for name in reference["CELL"] if name not in SEED_LACKS],
    ["AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4"],
]
FIXED = ("basis", "matrix", "taper", "place", "side", "num_batches_tracked", "l.position")


def in_our_layout(network):
    state = {k: v for k, v in network.state_dict().items() if not k.endswith(FIXED)}
    names = list(state)
    # PyTorch lists an LSTM's two matrices and then its two biases; we keep each pair together.
    for name in [name for name in names if "weight_hh" in name]:
        at = names.index(name)
        names[at], names[at + 1] = names[at + 1], names[at]
    for name in names:
        tensor = state[name]
        if name == "scale.running_var":
            tensor = (tensor + 1e-5).rsqrt()
        yield (tensor.T if "weight" in name and tensor.dim() == 2 else tensor).contiguous()


@torch.no_grad()
def lively(network, eeg):
    """Larger weights, scaling that fits, and logits of unit spread, so that every layer matters."""
    for name, parameter in network.named_parameters():
        parameter.copy_(
            (8 if ".conv." in name else 2) * parameter
            if parameter.dim() > 1
            else parameter + 0.1 * torch.randn_like(parameter)
        )
        assert parameter.isfinite().all(), name
    network.eval()
    if hasattr(network, "scale"):
        network.scale.momentum = 1.0
        network.scale.train()
        network(eeg)
        network.scale.eval()
        network.scale.running_var += 0.1 * network.scale.running_var.mean()
    for layer in network.head.modules():
        if isinstance(layer, torch.nn.BatchNorm1d):
            layer.running_mean.normal_(0, 0.3)
            layer.running_var.uniform_(0.5, 2)
    last = [layer for layer in network.head.modules() if isinstance(layer, torch.nn.Linear)][-1]
    logits = network(eeg)
    mean, spread = logits.mean(0), (logits - logits.mean(0)).std()
    last.weight /= spread
    last.bias.copy_((last.bias - mean) / spread)
    return ((logits - mean) / spread).softmax(1)


torch.manual_seed(0)
for name, build in reference["NETWORKS"].items():
    for cap in CAPS:
        for rate in (128, 200):
            network = build(cap, rate, 3)
            noise = torch.randn(2, len(cap), rate * network.seconds)
            eeg = (5 * noise + noise.cumsum(-1)) * (0.5 + torch.rand(2, len(cap), 1))
            tensors = {"probabilities": lively(network, eeg), "eeg": eeg}
            tensors |= {str(index): tensor for index, tensor in enumerate(in_our_layout(network))}
            file = f"{name}-{len(cap)}-{rate}.safetensors"
            save_file(tensors, Path(sys.argv[2]) / file)
            count = sum(parameter.numel() for parameter in network.parameters())
            print(file, name, " ".join(cap), rate, count, sep=",")
