"""The paper's experiments and the studies, whose output is kept in results/.

The three names here are from before `twoechelon.backtest` and `twoechelon.read`, and still work.
"""

from typing import TYPE_CHECKING, Any

from twoechelon.runtime.installation import require_own_packages

if TYPE_CHECKING:
    from twoechelon.commands.released import BacktestResult, backtest, fit_demand

__all__ = ["BacktestResult", "backtest", "fit_demand"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_own_packages("analytic", "simulation")
    from twoechelon.commands import released

    return getattr(released, name)


def __dir__() -> list[str]:
    return __all__
