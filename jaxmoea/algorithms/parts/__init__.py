"""What algorithms are made of: settings, fitness, selection, survival and archives."""
