"""A Faust agent, at least once, because Faust's exactly-once mode is not sound.

Its state is a plain dict, which favours Faust: a table would write a changelog record for every quote.
"""

import json
import os
from collections import defaultdict

import faust
import uvloop

from benchmarks.peers import quotes
from benchmarks.peers.run import COMMIT_SECONDS, Progress, Run


async def main(run: Run) -> None:
    app = faust.App(
        run.group,
        broker=f"kafka://{run.bootstrap}",
        datadir=run.directory,
        key_serializer="raw",
        value_serializer="raw",
        consumer_auto_offset_reset="earliest",
        broker_commit_interval=COMMIT_SECONDS,
        broker_check_crcs=False,
        broker_max_poll_records=10_000,
        stream_buffer_maxsize=32_768,
        producer_linger=0.05,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
    )
    decoders = {run.maker_topic: quotes.decoder("mm_quote"), run.away_topic: quotes.decoder("away_quote")}
    output = app.topic(run.output_topic)
    books: defaultdict[str, quotes.Book] = defaultdict(dict)
    opened: set[str] = set()
    progress = Progress(run)

    @app.agent(app.topic(run.maker_topic, run.away_topic))
    async def check_width(stream: faust.StreamT[bytes]) -> None:
        async for value in stream:
            record = stream.current_event
            quote = decoders[record.message.topic](value)
            book = books[quote["series"]]
            quotes.keep(book, quote)
            if quote["series"] not in opened and (event := quotes.opening(book, quote)):
                opened.add(quote["series"])
                progress.emitted += 1
                await output.send(key=record.key, value=json.dumps(event).encode())
            if progress.count():
                await stream.ack(record)
                await app.producer.flush()
                await app.consumer.commit()
                progress.report()
                # An orderly stop would first work through everything that Faust has buffered.
                os._exit(0)

    await app.start()
    # The default monitor keeps statistics on every record, which nothing here reads.
    app.sensors.remove(app.monitor)
    await app.wait_until_stopped()


if __name__ == "__main__":
    # Most of Faust's time goes to the event loop, and its docs advise this one.
    uvloop.run(main(Run.from_command_line()))
