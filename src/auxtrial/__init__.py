"""Design, simulate and analyse randomized trials that use an early auxiliary outcome.

The names below are the whole public interface. Each is imported on first use, so that start-up stays quick.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from auxtrial._errors import InputError
from auxtrial._version import __version__

if _TYPE_CHECKING:
    from auxtrial._commands.analyze import Analysis, analyze
    from auxtrial._commands.design import Design, design
    from auxtrial._commands.init import init
    from auxtrial._commands.optimise import Constraint, model, optimise
    from auxtrial._commands.prior import prior
    from auxtrial._commands.sensitivity import sensitivity
    from auxtrial._commands.simulate import Simulation, simulate
    from auxtrial._commands.size import size
    from auxtrial._commands.solve import solve
    from auxtrial._summaries.trials import Trials
    from auxtrial._validation.validate import validate

__all__ = [
    "Analysis",
    "Constraint",
    "Design",
    "InputError",
    "Simulation",
    "Trials",
    "__version__",
    "analyze",
    "design",
    "init",
    "model",
    "optimise",
    "prior",
    "sensitivity",
    "simulate",
    "size",
    "solve",
    "validate",
]

# A name that is not listed here lives in the command module of the same name.
_HOMES = {
    "Analysis": "_commands.analyze",
    "Constraint": "_commands.optimise",
    "Design": "_commands.design",
    "Simulation": "_commands.simulate",
    "Trials": "_summaries.trials",
    "model": "_commands.optimise",
    "validate": "_validation.validate",
}


def __getattr__(name: str) -> _Any:
    if name not in __all__:
        raise AttributeError(f"module 'auxtrial' has no attribute {name!r}")
    return getattr(_import_module(f"auxtrial.{_HOMES.get(name, f'_commands.{name}')}"), name)


def __dir__() -> list[str]:
    return __all__
