"""What a run leaves: telemetry columns, a summary and a folder."""
