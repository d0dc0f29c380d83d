"""The jobs of `flexmon crosszonal`, one to a file. Each `run` tells if every row was usable."""
