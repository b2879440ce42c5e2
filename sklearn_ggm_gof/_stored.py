"""Open the pickles of earlier releases."""

import importlib
import sys
from types import ModuleType

# The private classes that release 0.1.0 pickled, and the modules that hold them now.
_OLD_NAMES = {
    "_problem": ("_engine.forms", ["Box", "Graph", "Problem", "Sample"]),
    "_record": ("_result", ["Record"]),
    "_selection": ("_learned.selection", ["Selection"]),
    "_testing": ("_procedures.global_test", ["Outcome", "Settings"]),
    "model_selection": ("model_selection._scorer", ["_GoFScorer"]),
}


def register_old_names() -> None:
    """Let pickle find each class under the name that it was stored with."""
    for old, (new, names) in _OLD_NAMES.items():
        path = f"{__package__}.{old}"
        module = sys.modules.setdefault(path, ModuleType(path))
        home = importlib.import_module(f".{new}", __package__)
        vars(module).update({name: getattr(home, name) for name in names})
