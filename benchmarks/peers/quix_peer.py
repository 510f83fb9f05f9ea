"""Quix Streams, exactly once, with its state in a changelogged store."""

from typing import Any

from quixstreams import Application, State
from quixstreams.models import Deserializer, SerializationContext
from quixstreams.state.memory import MemoryStore

from benchmarks.peers import quotes
from benchmarks.peers.run import COMMIT_SECONDS, FETCH_SETTINGS, Progress, Run


class SingleObject(Deserializer):
    """Quix's own Avro deserializer does not know the single-object header."""

    def __init__(self, schema_name: str) -> None:
        super().__init__()
        self._decode = quotes.decoder(schema_name)

    def __call__(self, value: bytes, ctx: SerializationContext) -> Any:
        return self._decode(value)


def main(run: Run) -> None:
    progress = Progress(run)

    def check_width(quote: quotes.Quote, state: State) -> dict[str, Any] | None:
        opened, book = state.get(quote["series"]) or (False, {})
        quotes.keep(book, quote)
        event = None if opened else quotes.opening(book, quote)
        state.set(quote["series"], (opened or event is not None, book))
        progress.emitted += event is not None
        return event

    def count(topic: str, partition: int, offset: int) -> None:
        if progress.count():
            # `stop` would commit too, but would put the shutdown on the clock.
            app._processing_context.commit_checkpoint(force=True)
            progress.report()
            app.stop()

    app = Application(
        broker_address=run.bootstrap,
        consumer_group=run.group,
        auto_offset_reset="earliest",
        processing_guarantee="exactly-once",
        commit_interval=COMMIT_SECONDS,
        consumer_extra_config=FETCH_SETTINGS,
        consumer_poll_timeout=0.05,
        producer_extra_config={"retry.backoff.ms": 10},
        state_dir=run.directory,
        on_message_processed=count,
        loglevel="WARNING",
    )
    makers = app.dataframe(app.topic(run.maker_topic, value_deserializer=SingleObject("mm_quote")))
    away = app.dataframe(app.topic(run.away_topic, value_deserializer=SingleObject("away_quote")))
    both = makers.concat(away)
    both.register_store(MemoryStore)
    both.apply(check_width, stateful=True).filter(bool).to_topic(app.topic(run.output_topic))
    app.run()


if __name__ == "__main__":
    main(Run.from_command_line())
