"""The 16 architectures, 32 models and 9 ensembles of Stephansen et al. 2018 (Table 8)."""

from itertools import product
from typing import Literal, get_args

from cohort.section import Section

Input = Literal["central", "occipital", "eog_left", "eog_right", "chin"]
Encoding = Literal["octave", "cc"]
Memory = Literal["ff", "lstm"]
SegmentLength = Literal[5, 15]
Complexity = Literal["low", "high"]

INPUTS: tuple[Input, ...] = get_args(Input)
STAGES = ("W", "N1", "N2", "N3", "REM")
REALIZATIONS = (1, 2)
# Each is one branch of a network.
BRANCHES: dict[str, tuple[Input, ...]] = {
    "eeg": ("central", "occipital"),
    "eog": ("eog_left", "eog_right"),
    "emg": ("chin",),
}


class Architecture(Section):
    encoding: Encoding
    memory: Memory
    segment_s: SegmentLength
    complexity: Complexity

    @property
    def name(self) -> str:
        return f"{self.encoding}_{self.memory}_{self.segment_s}s_{self.complexity}"


ARCHITECTURES = {
    architecture.name: architecture
    for architecture in (
        Architecture(encoding=encoding, memory=memory, segment_s=segment_s, complexity=complexity)
        for memory, segment_s, complexity, encoding in product(
            *map(get_args, (Memory, SegmentLength, Complexity, Encoding))
        )
    )
}
MODELS = {
    f"{name}_{realization}": architecture
    for name, architecture in ARCHITECTURES.items()
    for realization in REALIZATIONS
}
# An ensemble holds every model of one encoding, of one memory, of both, or of neither.
ENSEMBLES = {
    "_".join(filter(None, ("all", encoding, memory))): tuple(
        name
        for name, architecture in MODELS.items()
        if encoding in (None, architecture.encoding) and memory in (None, architecture.memory)
    )
    for encoding, memory in product((*get_args(Encoding), None), (*get_args(Memory), None))
}


def members_of(name: str) -> dict[str, Architecture]:
    """The networks that an architecture's or an ensemble's name stands for."""
    names = ENSEMBLES.get(name, (f"{name}_{REALIZATIONS[0]}",))
    return {member: MODELS[member] for member in names}


def branch_inputs(inputs: tuple[Input, ...]) -> dict[str, tuple[Input, ...]]:
    """The branches that have one of these inputs, and which."""
    kept = {
        branch: tuple(each for each in wanted if each in inputs)
        for branch, wanted in BRANCHES.items()
    }
    return {branch: present for branch, present in kept.items() if present}
