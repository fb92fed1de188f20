"""One definition of the 16 networks of Stephansen et al. 2018 (Supplementary Figure 3)."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import torch
from safetensors import SafetensorError
from safetensors.torch import load
from torch import Tensor, nn

from cohort.errors import CohortError
from cohort.staging.architectures import STAGES, Architecture, branch_inputs
from cohort.staging.card import Design
from cohort.staging.encoding import n_planes

# Of the first convolution. Each later pair of convolutions has twice those of the one before.
_FIRST_MAPS = {"eeg": 64, "eog": 64, "emg": 16}
_FIRST_LAG_STRIDE = {"eeg": 3, "eog": 4, "emg": 2}
_N_PAIRS = {"low": 2, "high": 3}
_HIDDEN_SIZE = {"low": 256, "high": 512}


class Network(nn.Module):
    """Convolutions see one segment at a time. Only an LSTM sees the segments before it."""

    def __init__(self, architecture: Architecture, design: Design, dropout: float = 0.0) -> None:
        super().__init__()
        self.architecture = architecture
        self.branches, self.n_features = nn.ModuleDict(), 0
        for branch, inputs in branch_inputs(design.inputs).items():
            maps = [
                _scaled(_FIRST_MAPS[branch] * 2**depth, design.width)
                for depth in range(_N_PAIRS[architecture.complexity] + 1)
            ]
            planes = n_planes(architecture.encoding, branch, inputs)
            self.branches[branch] = (
                _cc_branch(planes, maps, _FIRST_LAG_STRIDE[branch])
                if architecture.encoding == "cc"
                else _octave_branch(planes, maps)
            )
            self.n_features += maps[-1]
        size = design.hidden_size or _scaled(_HIDDEN_SIZE[architecture.complexity], design.width)
        self.hidden = (
            _Recurrent(self.n_features, size, dropout)
            if architecture.memory == "lstm"
            else nn.Sequential(nn.Linear(self.n_features, size), nn.ReLU())
        )
        self.output = nn.Linear(size, len(STAGES))

    def features(self, segments: Mapping[str, np.ndarray]) -> Tensor:
        """Segments x features, from `cut_segments`."""
        means = []
        for branch, layers in self.branches.items():
            planes = torch.from_numpy(segments[branch]).to(self.output.weight.device)
            if planes.ndim == 4:
                # Pooling is several times faster in this layout.
                planes = planes.to(memory_format=torch.channels_last)
            maps = layers(planes)
            means.append(maps.mean(dim=tuple(range(2, maps.ndim))))
        return torch.cat(means, dim=1)

    def classify(self, features: Tensor) -> Tensor:
        """Sequences x segments x logits. Each sequence starts with an empty memory."""
        return self.output(self.hidden(features))

    def draw_weights(self, standard_deviation: float) -> None:
        for layer in self.modules():
            if isinstance(layer, nn.Conv1d | nn.Conv2d | nn.Linear | nn.LSTM):
                for name, values in layer.named_parameters():
                    nn.init.normal_(values, std=standard_deviation if "weight" in name else 0.0)


def load_network(architecture: Architecture, design: Design, weights: bytes) -> Network:
    network = Network(architecture, design)
    try:
        network.load_state_dict(load(weights))
    except (RuntimeError, SafetensorError):
        raise CohortError(
            f"The weights of {architecture.name} do not fit the network that its card describes. "
            "Copy the model's whole folder again."
        ) from None
    return network.eval()


class _Recurrent(nn.Module):
    def __init__(self, n_features: int, size: int, dropout: float) -> None:
        super().__init__()
        self.lstm = nn.LSTM(n_features, size, batch_first=True)
        self.dropout = nn.Dropout(dropout)

    def forward(self, features: Tensor) -> Tensor:
        return self.dropout(self.lstm(features)[0])


def _scaled(count: int, width: float) -> int:
    return max(round(count * width), 2)


def _cc_branch(planes: int, maps: list[int], lag_stride: int) -> nn.Sequential:
    """Images are lag x time."""
    layers = [
        _convolve_image(planes, maps[0], 7, (lag_stride, 2)),
        nn.MaxPool2d(3, stride=2, padding=1),
        _convolve_image(maps[0], maps[1], 5, (2, 1)),
        _convolve_image(maps[1], maps[1], 3),
    ]
    for before, after in pairwise(maps[1:]):
        layers += [
            nn.MaxPool2d(2, ceil_mode=True),
            _convolve_image(before, after, 3),
            _convolve_image(after, after, 3),
        ]
    return nn.Sequential(*layers)


def _octave_branch(planes: int, maps: list[int]) -> nn.Sequential:
    layers: list[nn.Module] = [_convolve_series(planes, maps[0], 12, 3)]
    for depth, (before, after) in enumerate(pairwise(maps)):
        layers += [
            nn.MaxPool1d(2 if depth else 3, ceil_mode=True),
            _convolve_series(before, after, 3),
            _convolve_series(after, after, 3),
        ]
    return nn.Sequential(*layers)


def _convolve_image(
    before: int, after: int, size: int, stride: tuple[int, int] = (1, 1)
) -> nn.Module:
    convolution = nn.Conv2d(before, after, size, stride, padding=size // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(after), nn.ReLU(inplace=True))


def _convolve_series(before: int, after: int, size: int, stride: int = 1) -> nn.Module:
    convolution = nn.Conv1d(before, after, size, stride, padding=(size - 1) // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm1d(after), nn.ReLU(inplace=True))
