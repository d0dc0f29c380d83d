"""The entry point of `python -m flexmon`."""

from flexmon.cli.main import main

raise SystemExit(main())
