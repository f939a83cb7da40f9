"""Count files as tables with our column names, loaded or streamed."""
