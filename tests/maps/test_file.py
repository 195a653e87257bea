import json
from pathlib import Path

import pandapower.networks as pn
import pytest

from tests.maps.test_build import replayed, whole_feeder
from v2glab import InputError
from v2glab.exports.tables import to_json
from v2glab.maps import read_maps
from v2glab.maps.file import maps_document

FORMAT_1 = Path(__file__).with_name("pqv_format_1.json")
"""As format 1 was released. It must stay readable, so it is never made again."""


def changed(tmp_path, key, value):
    document = holder = json.loads(FORMAT_1.read_text())
    *path, last = key.split(".")
    for part in path:
        holder = holder[part]
    holder[last] = value
    (tmp_path / "pqv.json").write_text(json.dumps(document))
    return tmp_path / "pqv.json"


def test_format_1_is_still_read_and_gives_its_voltage():
    maps = read_maps(FORMAT_1)
    q_kvar = maps["17"].q_kvar(p_kw=200, v_pu=0.95, load_scale=0.8)
    assert replayed(pn.case33bw(), 0.8, (17, 200, q_kvar)).res_bus.vm_pu[17] == pytest.approx(0.95, abs=1e-5)
    assert maps[17].feasible([200, 500], [0.95, 0.98], 0.8).tolist() == [True, False]
    assert list(maps.unmapped) == ["0"]


def test_maps_come_back_from_a_runs_folder_as_they_were(tmp_path):
    (tmp_path / "pqv.json").write_text(to_json(maps_document(whole_feeder())))
    again = read_maps(tmp_path)
    assert again == whole_feeder()
    assert again.coupling == whole_feeder().coupling


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_again_by_an_editor_is_read(tmp_path, encoding):
    (tmp_path / "pqv.json").write_text(FORMAT_1.read_text(), encoding, newline="\r\n")
    assert read_maps(tmp_path) == read_maps(FORMAT_1)


def test_keys_of_a_later_release_are_passed_over(tmp_path):
    assert read_maps(changed(tmp_path, "maps.17.colour", "red")) == read_maps(FORMAT_1)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("format", 2, "format 2.*Upgrade"),
        ("content", None, "not a file of maps"),
        ("maps.17.plane.z_kvar", "12", "plane.z_kvar"),
        ("maps.17.plane.z_kvar", float("nan"), "plane.z_kvar"),
        ("maps.17.surface.d_kvar2", [1.0], "one coefficient"),
        ("maps.17.surface.powers", [[10**9, 0, 0]], "surface.powers"),
        ("maps.17.range.p_kw.levels", 10**9, "levels"),
        ("maps.17.range.v_pu.low", 2.0, "low under high"),
        ("maps.17.checks_kvar", [1.0], "one value for each point"),
        ("coupling.buses", ["17"], "a row and a column"),
    ],
)
def test_a_damaged_file_is_refused_by_its_key(tmp_path, key, value, message):
    with pytest.raises(InputError, match=rf"pqv\.json: .*{message}"):
        read_maps(changed(tmp_path, key, value))


@pytest.mark.parametrize("content", [b"", b"bus,p_kw\n17,1\n", b"[" * 100_000, b"\x89PNG\r\n\x1a\n", b"[1]"])
def test_another_kind_of_file_is_refused(tmp_path, content):
    (tmp_path / "other").write_bytes(content)
    with pytest.raises(InputError, match="other: It "):
        read_maps(tmp_path / "other")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"pqv\.json cannot be read"):
        read_maps(tmp_path)
