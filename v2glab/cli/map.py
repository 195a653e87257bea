"""The command that makes P–Q–V maps with no study file."""

from pathlib import Path
from typing import Annotated, Any

import typer

from v2glab.cli.console import showing_progress
from v2glab.cli.studies import say_findings

Pair = tuple[float, float] | None


def _pair(meaning: str) -> Any:
    return typer.Option(metavar="LOW HIGH", help=meaning)


def map_buses(
    network: Annotated[
        str, typer.Argument(help="A pandapower JSON file, pandapower:FUNCTION, simbench:CODE or a bundled network.")
    ],
    bus: Annotated[list[str], typer.Option(metavar="BUS...", help="The buses to map, each by its index or its name.")],
    further_buses: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="BUS")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")] = Path("results/map"),
    p_kw: Annotated[
        Pair, _pair("The station's power; negative is discharge. By default what the bus can take.")
    ] = None,
    v_pu: Annotated[Pair, _pair("The voltages to hold. By default those around the bus's own.")] = None,
    load_scale: Annotated[Pair, _pair("The network's load, in multiples of nominal. By default 0.2 to 1.")] = None,
    rating_kva: Annotated[float | None, typer.Option(metavar="KVA", help="The station's rating.")] = None,
    source: Annotated[str, typer.Option(metavar="NAME", help="power-flow or converter.")] = "power-flow",
    export: Annotated[
        list[str] | None, typer.Option(metavar="FORMAT", help="Also write pandapower or opendss. May be repeated.")
    ] = None,
) -> None:
    """Map the Q that holds a network's buses at a voltage."""
    from v2glab.studies import runner

    buses = [
        int(word) if word.isdecimal() and str(int(word)) == word else word for word in [*bus, *(further_buses or [])]
    ]
    keys = {"p_kw": p_kw, "v_pu": v_pu, "load_scale": load_scale, "rating_kva": rating_kva, "source": source}
    study = {
        "kind": "map",
        "title": f"P–Q–V maps: {Path(network).name}",
        "network": {"source": network},
        "map": {"buses": buses, **{key: value for key, value in keys.items() if value is not None}},
        "export": {"formats": ",".join(export) if export else []},
    }
    with showing_progress():
        result = runner.run(study, out=out)
    say_findings(result.answer, result.warnings, out)
