"""The kinds of study, each imported when a file asks for it."""

from pkgutil import resolve_name

from v2glab.errors import InputError, listing, suggestion
from v2glab.studies.schema import Study

KINDS = {
    "capacitor": "v2glab.studies.capacitor:CapacitorStudy",
    "charger": "v2glab.studies.charger:ChargerStudy",
    "charger-mix": "v2glab.studies.charger_mix.study:ChargerMixStudy",
    "dispatch": "v2glab.studies.dispatch:DispatchStudy",
    "hosting": "v2glab.studies.hosting:HostingStudy",
    "map": "v2glab.studies.map:MapStudy",
    "pv-sizing": "v2glab.studies.pv_sizing.study:PVSizingStudy",
}


def find_kind(kind: object) -> type[Study]:
    if kind is None:
        raise InputError(f'kind: is missing. Begin the file with kind = "...", one of {listing(KINDS)}.')
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"kind: {kind!r} is not a kind of study. {suggestion(str(kind), KINDS)}")
    return resolve_name(KINDS[kind])
