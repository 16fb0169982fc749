"""What outlasts a process: problems and settings as JSON, markets as Parquet, and checkpoints."""
