"""What outlasts a process: problems and settings as JSON, and checkpoints."""
