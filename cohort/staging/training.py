"""Fit one network a step at a time, with early stopping and a state that can be saved."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass

import numpy as np
import torch
from safetensors.torch import load, save
from torch import Tensor
from torch.nn.functional import cross_entropy

from cohort.errors import CohortError
from cohort.staging.architectures import Architecture
from cohort.staging.card import Design
from cohort.staging.encoding import Encoded
from cohort.staging.networks import Network
from cohort.staging.sampling import random_for
from cohort.staging.training_settings import TrainingSettings

UNLABELLED = -1
_PAPER_WEIGHT_SD = 0.01


@dataclass(frozen=True)
class Example:
    """One block. `segments` holds the usable ones; the other two have an entry for every one."""

    segments: Encoded
    is_usable: np.ndarray
    labels: np.ndarray


@dataclass
class Course:
    """How far a training has come."""

    step: int = 0
    best_step: int = 0
    best_loss: float = math.inf
    checks_since_best: int = 0


def choose_device(name: str) -> torch.device:
    found = [f"cuda:{number}" for number in range(torch.cuda.device_count())]
    found += ["cuda"] * bool(found) + ["mps"] * torch.backends.mps.is_available() + ["cpu"]
    if name != "auto" and name not in found:
        raise CohortError(f"PyTorch finds no device '{name}'. Use one of: {', '.join(found)}.")
    return torch.device(found[0] if name == "auto" else name)


class Trainer:
    def __init__(
        self, name: str, architecture: Architecture, design: Design, settings: TrainingSettings
    ) -> None:
        self.name, self._settings = name, settings
        self.course = Course()
        self._seed_torch("weights")
        self.network = Network(architecture, design, settings.dropout)
        if settings.initial_weights == "paper":
            self.network.draw_weights(_PAPER_WEIGHT_SD)
        self.network.to(choose_device(settings.device))
        self._optimiser = _optimiser(self.network, settings)
        self._best = _copied(self.network.state_dict())

    @property
    def has_stopped_early(self) -> bool:
        return self.course.checks_since_best >= self._settings.patience_checks

    @property
    def is_finished(self) -> bool:
        return self.has_stopped_early or self.course.step >= self._settings.max_steps

    @property
    def is_check_due(self) -> bool:
        return self.is_finished or self.course.step % self._settings.check_every_steps == 0

    @property
    def learning_rate(self) -> float:
        settings = self._settings
        return settings.learning_rate * math.exp(-self.course.step / settings.decay_steps)

    def step(self, batch: Sequence[Example]) -> float:
        """Returns the mean cross-entropy before the step."""
        self._seed_torch("dropout")
        for group in self._optimiser.param_groups:
            group["lr"] = self.learning_rate
        self.network.train()
        self._optimiser.zero_grad()
        total, n_labelled = self._loss(batch)
        (total / n_labelled).backward()
        self._optimiser.step()
        self.course.step += 1
        return self._finite(total.item() / n_labelled)

    @torch.no_grad()
    def check(self, batches: Iterable[Sequence[Example]]) -> None:
        """Measure the validation loss, and keep the weights if it is the lowest yet."""
        self.network.eval()
        totals, counts = zip(*map(self._loss, batches), strict=True)
        loss = self._finite(sum(total.item() for total in totals) / sum(counts))
        self.course.checks_since_best += 1
        if loss < self.course.best_loss:
            self.course = Course(self.course.step, self.course.step, loss, 0)
            self._best = _copied(self.network.state_dict())

    def best_weights(self) -> bytes:
        return save(self._best)

    def checkpoint(self) -> bytes:
        """As safetensors: the weights, the best weights, the optimiser's moments and the course."""
        groups = {"weights": self.network.state_dict(), "best": self._best}
        for number, moments in self._optimiser.state_dict()["state"].items():
            groups[str(number)] = moments
        course = torch.tensor(list(json.dumps(asdict(self.course)).encode()), dtype=torch.uint8)
        groups["course"] = {"json": course}
        return save(
            {
                f"{group}/{name}": values
                for group, tensors in groups.items()
                for name, values in _copied(tensors).items()
            }
        )

    def restore(self, checkpoint: bytes) -> None:
        groups: dict[str, dict[str, Tensor]] = {}
        for key, values in load(checkpoint).items():
            group, _, name = key.partition("/")
            groups.setdefault(group, {})[name] = values.clone()
        self.course = Course(**json.loads(bytes(groups.pop("course")["json"].tolist())))
        self.network.load_state_dict(groups.pop("weights"))
        self._best = groups.pop("best")
        moments = {int(number): tensors for number, tensors in groups.items()}
        self._optimiser.load_state_dict(self._optimiser.state_dict() | {"state": moments})

    def _loss(self, batch: Sequence[Example]) -> tuple[Tensor, int]:
        """Summed over the labelled segments, and their number."""
        features = self.network.features(
            {
                branch: np.concatenate([example.segments[branch] for example in batch])
                for branch in batch[0].segments
            }
        )
        is_usable = np.stack([example.is_usable for example in batch])
        labels = np.where(is_usable, np.stack([example.labels for example in batch]), UNLABELLED)
        # Dead segments stay out of the convolutions, where they would skew the batch's statistics.
        sequences = features.new_zeros((*is_usable.shape, features.shape[1]))
        sequences[torch.from_numpy(is_usable).to(features.device)] = features
        logits = self.network.classify(sequences).flatten(end_dim=1)
        targets = torch.from_numpy(labels.astype(np.int64).ravel()).to(features.device)
        total = cross_entropy(logits, targets, ignore_index=UNLABELLED, reduction="sum")
        return total, int(np.count_nonzero(labels != UNLABELLED))

    def _seed_torch(self, purpose: str) -> None:
        random = random_for(self._settings.seed, f"{self.name} {purpose}", self.course.step)
        torch.manual_seed(int(random.integers(2**63)))

    def _finite(self, loss: float) -> float:
        if not math.isfinite(loss):
            raise CohortError(
                f"{self.name} diverged at step {self.course.step}. Train into a new folder with "
                "a lower learning_rate."
            )
        return loss


def _optimiser(network: Network, settings: TrainingSettings) -> torch.optim.Optimizer:
    rate, decay = settings.learning_rate, settings.weight_decay
    if settings.optimiser == "adam":
        betas = (settings.momentum, 0.999)
        return torch.optim.Adam(network.parameters(), rate, betas, weight_decay=decay)
    return torch.optim.SGD(network.parameters(), rate, settings.momentum, weight_decay=decay)


def _copied(tensors: Mapping[str, Tensor]) -> dict[str, Tensor]:
    return {
        name: values.detach().cpu().clone(memory_format=torch.contiguous_format)
        for name, values in tensors.items()
    }
