"""The attributes of a store's root group: all that is known of a night apart from its samples."""

import hashlib
import json
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import Any

from cohort.errors import InputError
from cohort.findings import Finding
from cohort.formats.recording import Recording, Segment, Signal
from cohort.store.shard import Shard

FORMAT_VERSION = 1
METADATA_NAME = "zarr.json"
ANNOTATIONS_GROUP = "annotations"


@dataclass(frozen=True)
class Place:
    """Where one signal's samples are, and the CRC-32C of them all as little-endian integers."""

    array: str
    row: int
    checksum: int


@dataclass(frozen=True)
class Document:
    """The `zarr.json` of one array or group below the root."""

    node: str
    n_bytes: int
    sha256: str


@dataclass(frozen=True)
class Manifest:
    source_stamp: str
    content_digest: str
    recording: Recording
    findings: tuple[Finding, ...]
    places: tuple[Place, ...]
    shards: tuple[Shard, ...]
    documents: tuple[Document, ...]


def encode(value: Any) -> bytes:
    """JSON in one spelling, so that equal values have equal digests."""
    return json.dumps(value, separators=(",", ":"), sort_keys=True, default=_plain).encode()


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def group_metadata(attributes: dict[str, Any]) -> dict[str, Any]:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


def root_metadata(manifest: Manifest) -> dict[str, Any]:
    # One changed digit of a gain would otherwise be valid JSON and a wrong value.
    attributes = {"format_version": FORMAT_VERSION, **asdict(manifest)}
    return group_metadata({**attributes, "checksum": digest(encode(attributes))})


def read_manifest(store_path: Path) -> Manifest:
    try:
        metadata = json.loads((store_path / METADATA_NAME).read_bytes())
        attributes = metadata["attributes"]
        if attributes["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{store_path}: the store has format {attributes['format_version']}, and this "
                f"version of cohort reads format {FORMAT_VERSION}. Upgrade cohort.",
                "newer_format",
            )
        is_group = group_metadata(attributes).items() <= metadata.items()
        if attributes.pop("checksum") != digest(encode(attributes)) or not is_group:
            raise corrupt_store(store_path, f"{METADATA_NAME} fails its checksum")
        return _manifest(attributes)
    except OSError as error:
        cause = f"{METADATA_NAME} cannot be read: {error.strerror}"
        raise corrupt_store(store_path, cause) from error
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise corrupt_store(store_path, f"{METADATA_NAME} is not what cohort wrote") from error


def corrupt_store(store_path: Path, cause: str) -> InputError:
    return InputError(
        f"{store_path}: the signal store is missing or damaged ({cause}). Delete it and run "
        "again with its EDF in place.",
        "corrupt_store",
    )


def _plain(value: Any) -> Any:
    return value.isoformat() if isinstance(value, date) else vars(value)


def _manifest(attributes: dict[str, Any]) -> Manifest:
    return Manifest(
        source_stamp=attributes["source_stamp"],
        content_digest=attributes["content_digest"],
        recording=_recording(attributes["recording"]),
        findings=tuple(Finding(**finding) for finding in attributes["findings"]),
        places=tuple(Place(**place) for place in attributes["places"]),
        shards=tuple(Shard(**shard) for shard in attributes["shards"]),
        documents=tuple(Document(**document) for document in attributes["documents"]),
    )


def _recording(values: dict[str, Any]) -> Recording:
    parsed: dict[str, Any] = {
        "signals": tuple(Signal(**signal) for signal in values["signals"]),
        "segments": tuple(Segment(**segment) for segment in values["segments"]),
        "start_date": values["start_date"] and date.fromisoformat(values["start_date"]),
    }
    return Recording(**(values | parsed))
