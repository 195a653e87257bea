"""Results in other tools' formats: pandapower, OpenDSS, OCPP, operating envelopes and Excel."""

from v2glab.exports.envelopes import operating_envelopes
from v2glab.exports.map_tables import maps_workbook
from v2glab.exports.ocpp import ocpp_profiles
from v2glab.exports.opendss import maps_to_opendss, schedule_to_opendss
from v2glab.exports.pandapower_nets import maps_to_pandapower, schedule_to_pandapower

__all__ = [
    "maps_to_opendss",
    "maps_to_pandapower",
    "maps_workbook",
    "ocpp_profiles",
    "operating_envelopes",
    "schedule_to_opendss",
    "schedule_to_pandapower",
]
