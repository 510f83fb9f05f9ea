"""The `ninethirty` program. One module holds each command."""
