"""Our layers have everyday names. This keeps a user's `analysis.py` or `agents/` from being imported in their place."""

import sys
from importlib.util import find_spec
from pathlib import Path

_ROOT = Path(__file__).resolve().parent.parent

for _name in ("market", "agents", "analysis", "scenarios"):
    _found = find_spec(_name)
    if _found is None or _found.origin is None or Path(_found.origin).resolve().parent != _ROOT / _name:
        if _name in sys.modules:
            raise ImportError(
                f'repmarket needs the module name "{_name}", which {sys.modules[_name]} has; rename that one'
            )
        sys.path.insert(0, str(_ROOT))  # workers inherit it
        break
