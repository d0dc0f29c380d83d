"""The stage that sums each provider's points: pools of orders, and baseline accuracy."""
