"""Whether what the board shows can be trusted, and if not, why: in words that an operator can act on."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ninethirty.market.times import SECOND
from ninethirty_services.board.parameters import Json

DOWN_AFTER_SECONDS = 5  # a heartbeat comes every second

_SHOWN_DOWN_SECONDS = 600  # how long a worker stays listed once others have taken its work
_SERVICES = ("opening", "listing")


@dataclass
class Agent:
    """One worker, from its last heartbeat. `state` is ready, behind or down."""

    service: str
    worker: str
    state: str
    lag: int
    partitions: list[int]
    clock: str | None
    silent_seconds: float


@dataclass
class Health:
    partitions: int
    kafka_answers: bool = True
    unread: int | None = None  # how far the board is behind the events, once that is no passing moment
    redis_failure: str | None = None
    stored: set[int] = field(default_factory=set)
    agents: list[Agent] = field(default_factory=list)
    redis_full: bool = False

    def hear(self, heartbeats: Iterable[dict[str, Any]], now: int) -> None:
        agents = [_agent(each, now) for each in heartbeats if each["service"] in _SERVICES]
        running = {agent.service for agent in agents if agent.state != "down"}
        self.agents = sorted(
            (
                each
                for each in agents
                if each.service not in running or each.silent_seconds < _SHOWN_DOWN_SECONDS
            ),
            key=lambda agent: (_SERVICES.index(agent.service), agent.state == "down", agent.worker),
        )

    def problems(self) -> list[Json]:
        """`stale` says that the counts of series may be out of date."""
        found = [*self._of_kafka(), *self._of_redis()]
        return [{"code": code, "stale": stale, "text": text} for code, stale, text in found]

    def _of_kafka(self) -> Iterator[tuple[str, bool, str]]:
        if not self.kafka_answers:
            yield "kafka_down", True, "Kafka is not answering the board, so no events are arriving."
        elif self.unread is not None:
            doing = f"has about {self.unread:,} events to read" if self.unread else "is starting"
            text = f"The board {doing}. Until it catches up, the curve, lists and timelines are incomplete."
            yield "board_behind", False, text

    def _of_redis(self) -> Iterator[tuple[str, bool, str]]:
        missing = "Series that have had no event, and resumptions, may be missing."
        # A full Redis takes no heartbeat, so running agents would be reported as down.
        if failure := self.redis_failure or ("is full" if self.redis_full else None):
            yield "redis_down", True, f"Redis {failure}. {missing} The agents' health is not known."
            return
        yield from self._of_opening_agents()
        if lacking := set(range(self.partitions)) - self.stored:
            yield "state_missing", True, f"Redis holds no current state for {self._named(lacking)}. {missing}"
        if not self._running("listing"):
            yield "listing_down", False, f"{self._down('listing')} Listing requests are not being decided."

    def _of_opening_agents(self) -> Iterator[tuple[str, bool, str]]:
        running = self._running("opening")
        unowned = set(range(self.partitions)).difference(*(agent.partitions for agent in running))
        if not running:
            yield "opening_down", True, f"{self._down('opening')} No series can open."
        elif unowned:
            yield (
                "opening_down",
                True,
                f"No opening worker has {self._named(unowned)}. Series there cannot open.",
            )
        for agent in running:
            if agent.state == "behind":
                fault = f"is {agent.lag:,} records behind" if agent.lag else "is restoring, or is stuck"
                yield "opening_behind", True, f"Opening worker {agent.worker} {fault}."

    def _running(self, service: str) -> list[Agent]:
        return [agent for agent in self.agents if agent.service == service and agent.state != "down"]

    def _down(self, service: str) -> str:
        silences = [agent.silent_seconds for agent in self.agents if agent.service == service]
        if not silences:
            return f"The {service} agent is not running."
        return f"The {service} agent is down: it was last heard from {min(silences):,.0f} s ago."

    def _named(self, partitions: set[int]) -> str:
        if len(partitions) == self.partitions:
            return "any partition"
        return f"partition{'s' * (len(partitions) > 1)} {', '.join(map(str, sorted(partitions)))}"


def _agent(heartbeat: dict[str, Any], now: int) -> Agent:
    silence = round(max(now - heartbeat["at"], 0) / SECOND, 1)
    return Agent(
        service=heartbeat["service"],
        worker=str(heartbeat["worker"]),
        state="down" if silence > DOWN_AFTER_SECONDS else "ready" if heartbeat["ready"] else "behind",
        lag=int(heartbeat["lag"]),
        partitions=[int(number) for number in heartbeat.get("partitions", [])],
        clock=heartbeat.get("clock"),
        silent_seconds=silence,
    )
