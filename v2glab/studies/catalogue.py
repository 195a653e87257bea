"""The bundled studies. Each is a commented study file whose first line says what it asks."""

from pathlib import Path

from v2glab.errors import InputError, suggestion

FOLDER = Path(__file__).with_name("bundled")


def bundled_studies() -> dict[str, str]:
    """The name and one-line description of each bundled study."""
    files = sorted(FOLDER.glob("*.toml"))
    return {file.stem: file.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ") for file in files}


def bundled_file(name: str) -> Path:
    known = bundled_studies()
    if name not in known:
        raise InputError(f"There is no bundled study '{name}'. {suggestion(name, known)}")
    return FOLDER / f"{name}.toml"
