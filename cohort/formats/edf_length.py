"""How many records a file holds, against how many its header declares."""

from cohort.errors import InputError
from cohort.findings import Finding
from cohort.formats import edf_limits as limits
from cohort.formats.edf_header import Header
from cohort.formats.edf_source import Source

# With fewer, a file cut at random too often divides evenly among its records.
_MIN_RECORDS_TO_SUSPECT = 100


def expected_length(source: Source, header: Header) -> tuple[int, int]:
    """Whole records and spare bytes, as far as can be told without reading. Refuses the absurd."""
    body_bytes = max(0, source.size_bytes - header.n_bytes)
    n_records, n_spare_bytes = divmod(body_bytes, header.record_bytes)
    if source.is_gzip and not _trusts_gzip_size(header, n_records, n_spare_bytes):
        n_records, n_spare_bytes = header.n_records_declared or 0, 0
        if n_records == 0:
            return 0, 0
        if n_records * header.record_bytes > limits.MAX_DECOMPRESSED_BYTES:
            raise limits.too_large_for_gzip(source.path)
    require_records(source, header, n_records, n_spare_bytes)
    check_length(source, header, n_records)
    return n_records, n_spare_bytes


def check_length(source: Source, header: Header, n_records: int) -> None:
    if header.signals and n_records * header.record_duration_s > limits.MAX_DURATION_S:
        raise limits.too_long(source.path)
    if n_records * len(header.annotation_slots) > limits.MAX_ANNOTATED_RECORDS:
        limit = f"{limits.MAX_ANNOTATED_RECORDS:,}"
        raise limits.over_limit(source.path, "it has too many records with annotations", limit)


def require_records(source: Source, header: Header, n_records: int, n_spare_bytes: int) -> None:
    # A file of annotations may rightly have none.
    if n_records == 0 and (header.signals or header.n_records_declared or n_spare_bytes):
        raise InputError(
            f"{source.path}: the file ends before its first data record is complete. "
            "Download, copy or export it again.",
            "no_records",
        )


def length_findings(
    source: Source, header: Header, n_records: int, n_spare_bytes: int
) -> list[Finding]:
    declared = header.n_records_declared
    counts = f"The header declares {declared} records and the file holds {n_records}"
    findings = []
    if declared is None:
        message = "The header gives no number of records, so the file's length decides it."
        findings.append(Finding("info", "record_count_unknown", message))
    elif n_records > declared:
        findings.append(Finding("warning", "extra_records", f"{counts}. All of them are kept."))
    if declared is not None and n_records < declared:
        message = f"{counts}. The whole records are kept; download or copy it again for the rest."
        findings.append(Finding("warning", "truncated_file", message))
    elif source.ended_early or (n_spare_bytes and declared is None):
        message = f"The file is cut short. Its {n_records} whole records are kept."
        findings.append(Finding("warning", "truncated_file", message))
    elif n_spare_bytes:
        message = f"Bytes after the last whole record are ignored: {n_spare_bytes}."
        findings.append(Finding("info", "trailing_bytes", message))
    if _fits_other_records(header, n_records, n_spare_bytes):
        message = (
            "The file's size fits the declared number of records if they have another length. "
            "If a signal's samples per record are wrong in the header, every channel is "
            "scrambled: look at the signals before using this night."
        )
        findings.append(Finding("warning", "record_size_suspect", message))
    return findings


def _trusts_gzip_size(header: Header, n_records: int, n_spare_bytes: int) -> bool:
    """The last bytes of a cut file are no size at all, and must not get it refused."""
    return (
        n_records > 0
        and n_spare_bytes == 0
        and n_records * header.record_duration_s <= limits.MAX_DURATION_S
        and n_records <= limits.MAX_ANNOTATED_RECORDS
    )


def _fits_other_records(header: Header, n_records: int, n_spare_bytes: int) -> bool:
    declared = header.n_records_declared or 0
    if declared < _MIN_RECORDS_TO_SUSPECT or n_spare_bytes == 0:
        return False
    return (n_records * header.record_bytes + n_spare_bytes) % (declared * header.sample_bytes) == 0
