"""A replayed series' whole timeline, from `ninethirty explain` over the same files."""

import asyncio
import json
import sys
from subprocess import DEVNULL, PIPE

from ninethirty_services.board.parameters import Json

_MOST_KEPT = 256

Asked = tuple[str, str | None]


class Explanations:
    """Another process does the reading: compiled rules would hold this one's interpreter for as long."""

    def __init__(self, paths: list[str], rulebook: str | None) -> None:
        self._options = [*([f"--rulebook={rulebook}"] if rulebook else []), "--", *paths]
        self._found: dict[Asked, list[Json]] = {}
        self._running: asyncio.Task[None] | None = None

    def steps(self, symbol: str, until: str | None) -> list[Json] | None:
        """None until they have been read, so ask again. Empty if the files can no longer be read."""
        asked = (symbol, until)
        # There is no queue: a reader who has moved on no longer asks, and is not waited for.
        if asked not in self._found and (self._running is None or self._running.done()):
            self._running = asyncio.create_task(self._explain(asked))
        return self._found.get(asked)

    async def _explain(self, asked: Asked) -> None:
        symbol, until = asked
        command = [
            "-m",
            "ninethirty_services",
            "explain",
            symbol,
            "--json",
            *([f"--until={until}"] if until else []),
        ]
        process = await asyncio.create_subprocess_exec(
            sys.executable, "-P", *command, *self._options, stdin=DEVNULL, stdout=PIPE, stderr=DEVNULL
        )
        try:
            output, _ = await process.communicate()
        finally:
            if process.returncode is None:
                process.kill()
                await process.wait()
        if len(self._found) >= _MOST_KEPT:
            del self._found[next(iter(self._found))]
        rows = map(json.loads, output.splitlines() if process.returncode == 0 else [])
        self._found[asked] = [
            {name: value for name, value in row.items() if name not in ("type", "series")}
            for row in rows
            if row["type"] == "step"
        ]
