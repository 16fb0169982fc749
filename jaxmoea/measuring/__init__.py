"""What operators cost on a device: timed where there is one, and counted by its compiler."""
