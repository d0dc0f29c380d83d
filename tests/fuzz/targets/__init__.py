"""Each file is a target: `seeds()` gives sound inputs, and `check(data)` asserts a property."""

import pkgutil
from importlib import import_module

NAMES = [module.name for module in pkgutil.iter_modules(__path__)]


def load(name):
    return import_module(f"{__name__}.{name}")
