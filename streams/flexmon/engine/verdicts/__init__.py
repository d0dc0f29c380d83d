"""The stage that applies the rules to the facts: energy, validations and imbalances."""
