"""One function a command: config in, result tables out."""
