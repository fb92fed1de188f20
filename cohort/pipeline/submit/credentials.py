"""One run's TLS key and certificate, by which its scheduler and its workers know each other."""

import json
import os
from pathlib import Path

from distributed import Security

from cohort.errors import CohortError

_FILE = "connection.json"
_FORMAT = 1


def write_connection(folder: Path, address: str, security: Security) -> None:
    """The folder and the file are private from the moment that they exist."""
    folder.mkdir(mode=0o700)
    connection = {"format_version": _FORMAT, "address": address}
    connection |= {key: security.get_tls_config_for_role("worker")[key] for key in ("cert", "key")}
    descriptor = os.open(folder / _FILE, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    with os.fdopen(descriptor, "w", encoding="utf-8") as file:
        if os.fstat(descriptor).st_mode & 0o077:
            raise CohortError(
                f"The filesystem of {folder} cannot keep a file private, so others could read "
                "this run's key. Put the output elsewhere, or set cluster.way to array."
            )
        json.dump(connection, file)


def read_connection(folder: Path) -> tuple[str, Security]:
    """The scheduler's address, and a worker's credentials."""
    try:
        connection = json.loads((folder / _FILE).read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise CohortError(
            f"Cannot read this run's credentials ({error}). Either the run is over, or this node "
            "does not see the output folder."
        ) from None
    if connection["format_version"] != _FORMAT:
        raise CohortError("Another version of cohort submitted this job. Check cluster.python.")
    return connection["address"], Security(
        require_encryption=True,
        tls_ca_file=connection["cert"],
        tls_worker_cert=connection["cert"],
        tls_worker_key=connection["key"],
    )
