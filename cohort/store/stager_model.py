"""A stager on disk: JSON cards and safetensors weights. Reading them runs no code from them."""

import hashlib
import json
from pathlib import Path

from cohort.errors import CohortError
from cohort.section import validate
from cohort.staging.card import FORMAT_VERSION, Card, Member
from cohort.store.atomic import publishing, write_text
from cohort.store.format_version import refuse_newer

CARD_NAME = "card.json"
_LARGEST_CARD_BYTES = 2**24
_REMEDY = "Name the folder that `cohort train stager -o` wrote, or one of the cards in it."


def card_path(path: Path) -> Path:
    """A folder stands for its main card."""
    return path / CARD_NAME if path.is_dir() else path


def weights_path(folder: Path, name: str) -> Path:
    return folder / f"{name}.safetensors"


def read_card(path: Path) -> Card:
    """Checks that the weights are there, but does not read them."""
    file = card_path(path)
    values = _read_json(file)
    if not isinstance(values, dict) or values.get("kind") != "stager":
        raise CohortError(f"{file} is not the card of a stager. {_REMEDY}")
    version = values.get("format_version")
    if isinstance(version, int):
        refuse_newer(file, version, FORMAT_VERSION)
    card = validate(Card, values, source=f"{file} is damaged")
    for member in card.members:
        weights = weights_path(file.parent, member.name)
        if not weights.is_file() or weights.stat().st_size != member.n_bytes:
            raise _damaged(weights)
    return card


def read_weights(path: Path, member: Member) -> bytes:
    weights = weights_path(card_path(path).parent, member.name)
    content = weights.read_bytes()
    if hashlib.sha256(content).hexdigest() != member.sha256:
        raise _damaged(weights)
    return content


def write_card(file: Path, card: Card) -> None:
    write_text(file, card.model_dump_json(indent=2) + "\n")


def write_bytes(file: Path, content: bytes) -> str:
    """Publish weights or a checkpoint, and return the SHA-256."""
    with publishing(file) as partial:
        partial.write_bytes(content)
    return hashlib.sha256(content).hexdigest()


def _read_json(file: Path) -> object:
    if not file.is_file():
        raise CohortError(
            f"There is no stager at {file}. {_REMEDY} If its training was cut short, run that "
            "command again to finish it."
        )
    try:
        if file.stat().st_size > _LARGEST_CARD_BYTES:
            return None
        return json.loads(file.read_text(encoding="utf-8"))
    except OSError as error:
        raise CohortError(f"Cannot read {file}: {error.strerror}.") from None
    except (ValueError, RecursionError):
        return None


def _damaged(weights: Path) -> CohortError:
    return CohortError(
        f"{weights} is missing, or is not the file that its card describes. Copy the model's "
        "whole folder again."
    )
