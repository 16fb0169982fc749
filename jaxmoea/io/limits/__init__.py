"""What a problem's rules take, from files: groups, bounds, values by asset and positions."""
