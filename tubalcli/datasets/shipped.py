"""The papers' specs, which come with tubal and can be named from any folder."""

from pathlib import Path

FOLDER_NAME = "configs"
_PACKAGE = Path(__file__).parents[1]


def folder() -> Path:
    """Returns the folder of the shipped specs: inside the package once installed, and beside it in a checkout."""
    installed = _PACKAGE / FOLDER_NAME
    return installed if installed.is_dir() else _PACKAGE.with_name(FOLDER_NAME)


def specs() -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder().glob("*.yaml"))}


def locate(path: Path) -> Path:
    """Resolves NAME, NAME.yaml or configs/NAME.yaml to a shipped spec, unless the user has a file of that name."""
    if path.is_file() or path.is_symlink() or path.parent not in (Path(), Path(FOLDER_NAME)):
        return path
    return specs().get(path.name.removesuffix(".yaml"), path)
