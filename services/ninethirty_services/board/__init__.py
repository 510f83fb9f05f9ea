"""The opening board: what has not opened, and why. docs/board.md describes the page and its API."""
