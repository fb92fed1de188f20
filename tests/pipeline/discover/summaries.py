"""A layout in a form that a test can spell out."""


def files(layout):
    """Night = (recording's name, scorer = names of the files)."""
    return {
        night.night_id: (
            night.recording and night.recording.name,
            {scorer: [path.name for path in paths] for scorer, paths in night.scorings.items()},
        )
        for night in layout.nights
    }


def codes(layout):
    return sorted(finding.code for finding in layout.findings)


def message(layout, code):
    (text,) = (finding.message for finding in layout.findings if finding.code == code)
    return text
