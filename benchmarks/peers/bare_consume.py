"""The ceiling for any Python consumer: confluent-kafka's batch loop, which never looks at a record."""

from confluent_kafka import Consumer

from benchmarks.peers.run import FETCH_SETTINGS, Progress, Run

BATCH = 1_000


def main(run: Run) -> None:
    consumer = Consumer(
        {
            "bootstrap.servers": run.bootstrap,
            "group.id": run.group,
            "auto.offset.reset": "earliest",
            "enable.auto.commit": False,
            **FETCH_SETTINGS,
        }
    )
    consumer.subscribe([run.maker_topic, run.away_topic])
    progress = Progress(run)
    # One record starts the clock. Asking for more than remain would wait out the timeout.
    wanted = 1
    while not progress.count(len(consumer.consume(wanted, 1.0))):
        if progress.records:
            wanted = min(BATCH, run.records - progress.records)
    consumer.commit(asynchronous=False)
    progress.report()
    consumer.close()


if __name__ == "__main__":
    main(Run.from_command_line())
