"""What columns and intervals are called. English, German, Dutch and French are from real exports;
the other languages are translations, and a word that is not here is reported, never guessed."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

Interval = Literal["active", "rest", "excluded"]

TIME = (
    *("linetime", "timestamp", "datetime", "date_time", "time"),
    *("zeit", "uhrzeit", "tijd", "heure", "hora", "ora", "tid"),
)
ACTIVITY = (
    *("activity", "counts", "activity_counts", "activity_count", "aktivität", "activiteit"),
    *("activité", "actividad", "attività", "atividade", "actividade", "aktivitet"),
)
SUBJECT = ("subject_id", "mesaid", "nsrrid", "subject")

# Each is matched against the whole of a name that `folded` has simplified.
_COLUMNS = {
    "line": r"line|zeile|lijn|regel|ligne|linea|riga|linha|rad|linje",
    "date": r"date|datum|fecha|data|dato",
    "weekday": r"dayofweek",
    "off_wrist": r".*(off ?wrist|non ?wear|handgelenk|om pols|poignet|muneca|polso|pulso).*",
    "marker": r"(event )?(marker|markierung|markering|marqueur|marcador|marcatore|markor)",
    "light": r"(white ?)?light( lux)?|lux|weisses licht|wit licht|lumiere blanche|luz blanca"
    r"|luce bianca|luz branca|vitt ljus",
    "wake": r"(sleep )?wake|schlaf wach|slapen waken|sommeil eveil|sueno vigilia|sonno veglia"
    r"|sono vigilia|somn vaken",
    "interval": r"interval|interval+ ?status|(statut|estado|stato) .*interval+[eo]",
}
# Columns of exports and of MESA's files that nothing here needs.
_UNNEEDED = (
    r"(red|green|blue) ?light|(rotes|grunes|blaues|rood|groen|blauw) licht"
    r"|lumiere (rouge|verte|bleue)|mobility|mobilite|s w status|statut sommeil eveil"
    r"|epoch|day|seconds|secondes|daybymidnight|daybynoon"
)
_INTERVALS: dict[Interval, str] = {
    "active": r"active|aktiv|actief|activite|actif|activo|attivo|ativo",
    "rest": r"(s )?(rest|ruhe|rust|repos|descanso|reposo|riposo|repouso|vila)( s)?",
    "excluded": r"excluded|ausgeschlossen|uitgezonderd|exclue?|excluido|escluso|utesluten",
}
# NaN in other languages.
NOT_A_NUMBER = frozenset({"kZ", "n. def.", "NAN", "Non Numérique", "NeuN"})


def folded(text: str) -> str:
    """Without case, accents or punctuation."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", bare))


def optional_columns(names: Iterable[str]) -> dict[str, str]:
    """From each meaning to the first of `names` that has it."""
    found: dict[str, str] = {}
    for name in names:
        for meaning, pattern in _COLUMNS.items():
            if re.fullmatch(pattern, folded(name)):
                found.setdefault(meaning, name)
    return found


def is_unneeded(name: str) -> bool:
    return re.fullmatch(_UNNEEDED, folded(name)) is not None


def interval_of(label: str) -> Interval | None:
    word = folded(label)
    return next((kind for kind, known in _INTERVALS.items() if re.fullmatch(known, word)), None)
