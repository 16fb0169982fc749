"""Test problems whose fronts are known."""
