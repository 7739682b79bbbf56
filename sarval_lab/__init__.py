"""Validation of SAR measurement systems.

The names below are the public Python API. Each is imported on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sarval_lab.clashes import naming_clashes

if TYPE_CHECKING:
    from drivers.errors import InstrumentError
    from drivers.roles import Identity, SarRequest, SarResult, SarSystem
    from sarval_lab.api import amend, hunt, plan_validation, run_list, validate
    from sarval_lab.bench.loading import load_bench
    from sarval_lab.engine.confirmation import confirm_model
    from sarval_lab.engine.criteria import verify
    from sarval_lab.engine.gp.process import GaussianProcess
    from sarval_lab.engine.gp.residuals import check_residuals
    from sarval_lab.engine.gp.settings import ConfirmSettings, FitSettings, SearchSettings
    from sarval_lab.engine.model import Model, create_model
    from sarval_lab.engine.model_files import load_model, save_model
    from sarval_lab.engine.search import search_model
    from sarval_lab.operator.controls import Controls
    from sarval_lab.operator.prompts import Answer
    from sarval_lab.procedures.validation import ValidationRequest
    from sarval_lab.reports.export import export_campaign
    from sarval_lab.reports.results import report_campaign
    from sequences.errors import InputError
    from sequences.tables.reading import read_measurements

_HOMES = {
    "drivers.errors": ["InstrumentError"],
    "drivers.roles": ["Identity", "SarRequest", "SarResult", "SarSystem"],
    "sarval_lab.api": ["amend", "hunt", "plan_validation", "run_list", "validate"],
    "sarval_lab.reports.export": ["export_campaign"],
    "sarval_lab.reports.results": ["report_campaign"],
    "sarval_lab.bench.loading": ["load_bench"],
    "sarval_lab.procedures.validation": ["ValidationRequest"],
    "sarval_lab.engine.confirmation": ["confirm_model"],
    "sarval_lab.engine.criteria": ["verify"],
    "sarval_lab.engine.model": ["Model", "create_model"],
    "sarval_lab.engine.model_files": ["load_model", "save_model"],
    "sarval_lab.engine.gp.process": ["GaussianProcess"],
    "sarval_lab.engine.gp.residuals": ["check_residuals"],
    "sarval_lab.engine.search": ["search_model"],
    "sarval_lab.engine.gp.settings": ["ConfirmSettings", "FitSettings", "SearchSettings"],
    "sarval_lab.operator.controls": ["Controls"],
    "sarval_lab.operator.prompts": ["Answer"],
    "sequences.errors": ["InputError"],
    "sequences.tables.reading": ["read_measurements"],
}

__all__ = [
    "Answer",
    "ConfirmSettings",
    "Controls",
    "FitSettings",
    "GaussianProcess",
    "Identity",
    "InputError",
    "InstrumentError",
    "Model",
    "SarRequest",
    "SarResult",
    "SarSystem",
    "SearchSettings",
    "ValidationRequest",
    "amend",
    "check_residuals",
    "confirm_model",
    "create_model",
    "export_campaign",
    "hunt",
    "load_bench",
    "load_model",
    "plan_validation",
    "read_measurements",
    "report_campaign",
    "run_list",
    "save_model",
    "search_model",
    "validate",
    "verify",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            with naming_clashes():
                return getattr(import_module(module), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
