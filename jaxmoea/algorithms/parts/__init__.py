"""What algorithms are made of: settings, selection, survival and archives."""
