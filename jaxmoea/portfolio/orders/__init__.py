"""From a portfolio to the trades in whole shares that come nearest to it."""
