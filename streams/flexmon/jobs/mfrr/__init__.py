"""The jobs of `flexmon mfrr`, one to a file. Each `run` tells whether its input was faultless."""
