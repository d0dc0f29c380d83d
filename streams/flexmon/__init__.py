"""A streaming monitor that validates electricity flexibility by Elering's rules.

The commands, topics and metrics are the public interface. In Python only `__version__` is.
"""

from importlib.metadata import version

__version__ = version("flexmon")
__all__ = ["__version__"]
