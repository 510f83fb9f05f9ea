"""Telling whether Kafka still has what a partition needs, and going on without it if told to."""

import logging
import zlib
from dataclasses import replace

from ninethirty.storage.journal import NO_REPORTS, Cut, Span
from ninethirty.wire.topics import JOURNAL, OPENING_EVENTS, OPENING_INPUTS, OPENING_REPORTS
from ninethirty_services.kafka.log import Log
from ninethirty_services.opening.interfaces import Topics
from ninethirty_services.opening.owned import Loss, Owned, Stop

_log = logging.getLogger("ninethirty.opening")


class Losses:
    """A loss's code is made from what is lost and where the partition stood, so it accepts no other loss."""

    def __init__(self, log: Log, accepted: frozenset[str]) -> None:
        self._log = log
        self._accepted = accepted

    def require_accepted(self, problem: str, number: int, at: Cut, lost: dict[str, str]) -> None:
        """`lost` says, for each topic, what has become of it."""
        first = next(iter(lost))
        detail = "; ".join(each if len(lost) == 1 else f"{topic}: {each}" for topic, each in lost.items())
        place = repr((problem, sorted(lost), at.topic_ids, [span.end for span in at.inputs]))
        loss = Loss(problem, f"{first}[{number}]", detail)
        loss.code = f"{number}:{zlib.crc32(place.encode()):08x}"
        if loss.code not in self._accepted:
            raise loss
        figures = {"problem": problem, "subject": loss.subject, "detail": detail}
        _log.warning("a loss is accepted", extra=figures)

    def check_positions(self, owned: Owned, ids: list[str]) -> None:
        """Each input must go on from where the journal left it. If accepted, from its oldest record."""
        number, cut = owned.partition.number, owned.partition.cut
        ends = [span.end for span in cut.inputs]
        clear_to = [max(pair) for pair in zip(ends, cut.clear_to or ends, strict=True)]
        # Release 1 did not note transaction markers, and one follows a producer's last record.
        marker = 0 if cut.clear_to else 1
        lost, problem = {}, "records_lost"
        for rank, topic in enumerate(OPENING_INPUTS):
            start, end = self._log.bounds(topic, number)
            if topic in replaced_inputs(cut, ids) or end < clear_to[rank]:
                lost[topic] = f"it was made anew or cut short, after the journal had reached {ends[rank]}"
                problem = "topic_replaced"
            elif start > clear_to[rank] + marker:
                lost[topic] = f"offsets {ends[rank]} to {start - 1} left Kafka before they were read"
            if topic in lost:
                ends[rank] = clear_to[rank] = start
            clear_to[rank] = max(start, clear_to[rank])
        if lost:
            self.require_accepted(problem, number, cut, lost)
            spans = [Span(topic, end, end) for topic, end in zip(OPENING_INPUTS, ends, strict=True)]
            owned.partition.cut = replace(cut, inputs=spans, topic_ids=ids, clear_to=clear_to)
            owned.partition.forget_unapplied()
            owned.needs_snapshot = True
        for source, offset in zip(owned.partition.inputs, clear_to, strict=True):
            source.read_to = source.waiting_to = source.waited_to = offset


def input_ids(topics: Topics, cut: Cut | None = None) -> list[str]:
    """An id that Kafka does not give just now is taken to be the one in the cut."""
    known = cut.topic_ids if cut is not None and cut.topic_ids else [""] * len(OPENING_INPUTS)
    return [
        (topics[topic].id if topic in topics else "") or before
        for topic, before in zip(OPENING_INPUTS, known, strict=True)
    ]


def replaced_inputs(cut: Cut, ids: list[str]) -> list[str]:
    named = zip(OPENING_INPUTS, cut.topic_ids, ids, strict=False)
    return [topic for topic, before, now in named if before and now and before != now]


def check_topics(topics: Topics, partitions: int, cut: Cut | None) -> None:
    """Once reports have been written, a matching engine counts on them."""
    reported = [OPENING_REPORTS] if cut is not None and cut.reports != NO_REPORTS else []
    for topic in (*OPENING_INPUTS, OPENING_EVENTS, JOURNAL, *reported):
        count = topics[topic].partitions if topic in topics else partitions
        if not count:
            raise Stop("topic_missing", topic, "the topic does not exist")
        # More partitions of an input move its classes. On an output they only stay empty.
        if count < partitions or (count > partitions and topic in OPENING_INPUTS):
            raise Stop("partitions_changed", topic, f"it has {count} partitions, and had {partitions}")


def takes_reports(topics: Topics, partitions: int) -> bool:
    found = topics.get(OPENING_REPORTS)
    return found is not None and found.partitions >= partitions and found.writable
