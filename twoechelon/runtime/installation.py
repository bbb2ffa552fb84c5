"""This installation: its version, and whether its packages are the ones that Python will import."""

from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).parents[2]  # holds the four packages
PACKAGES = ("twoechelon", "analytic", "simulation", "experiments")


class ShadowedError(ImportError):
    """A user's file or package has the name of one of ours, and comes first on the path."""


def version() -> str:
    from importlib import metadata

    return metadata.version("twoechelon")


def require_own_packages(*names: str) -> None:
    """Refuse to go on if importing one of these would give something else."""
    for name in names:
        found = find_spec(name)
        if (
            found
            and found.origin
            and Path(found.origin).resolve() != (ROOT / name / "__init__.py").resolve()
        ):
            theirs = Path(found.origin)
            theirs = theirs.parent if theirs.stem == "__init__" else theirs
            raise ShadowedError(
                f'{theirs} hides the package "{name}", which is a part of twoechelon. Rename it, '
                "or work in another folder."
            )
