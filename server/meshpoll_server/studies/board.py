"""Open requests, and the leases on their seeds. No I/O; the time is an argument."""

import math
from collections import Counter, OrderedDict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from meshpoll_engine.sampling import Request

_DEATHS_TO_ISOLATE = 2  # then a seed goes out alone, so that it cannot take others down with it
DEATHS_TO_FAIL = 5


@dataclass(eq=False, slots=True)
class OpenRequest:
    request: Request
    point_id: int
    told: dict[int, bytes] = field(default_factory=dict)  # packed responses, by seed
    issued: set[int] = field(default_factory=set)
    deaths: Counter[int] = field(default_factory=Counter)  # expired leases, by seed
    tasks: list[int] = field(default_factory=list)
    ledger_size: int = 0  # when its first task went out
    has_copies: bool = False  # whether a seed may be in two leases

    @property
    def untold(self) -> int:
        return len(self.request.seeds) - len(self.told)

    @property
    def is_what_if(self) -> bool:
        return self.point_id < 0


Offer = tuple[OpenRequest, deque[int]]  # seeds that no worker holds


@dataclass(eq=False, slots=True)
class Task:
    number: int
    source: OpenRequest
    seeds: dict[int, None]  # an ordered set
    worker: str
    request_id: str
    expires: float
    began: float = 0.0
    load: int = 1  # the replications that its worker took in the same call

    @property
    def by_hand(self) -> bool:
        return self.expires == math.inf

    def untold(self) -> list[int]:
        return [seed for seed in self.seeds if seed not in self.source.told]


class Board:
    def __init__(self) -> None:
        self.requests: dict[int, OpenRequest] = {}
        self.tasks: dict[int, Task] = {}  # of open requests, whether still leased or not
        self.leases: dict[int, Task] = {}
        self._expiring: OrderedDict[int, Task] = OrderedDict()  # of those, the soonest first
        self.untold = 0  # in the open requests; whoever enters a result counts it down
        self.on_offer = 0  # those of them that no worker holds
        self._answers: dict[str, list[Task]] = {}  # by the id of the Ask that leased them
        self._free: deque[Offer] = deque()

    def repost(self, source: OpenRequest, leased: Iterable[Task]) -> None:
        """Open a request from before a restart, which may have results and leases already."""
        self.requests[source.request.number] = source
        self.untold += source.untold
        for task in leased:
            self.lease(task)
        held = {seed for number in source.tasks for seed in self.tasks[number].seeds}
        source.has_copies = len(held) < sum(len(self.tasks[n].seeds) for n in source.tasks)
        seeds = source.request.seeds.tolist()
        self._offer(source, [s for s in seeds if s not in held and s not in source.told])

    def post(self, offers: Sequence[Offer]) -> None:
        """Open requests that nobody has worked on. It is quick enough for very many at once."""
        self.requests.update({source.request.number: source for source, _ in offers})
        count = sum([len(seeds) for _, seeds in offers])
        self.untold += count
        self.on_offer += count
        self._free.extend(offers)

    def arrived(self) -> tuple[int, ...]:
        return tuple(number for number, source in self.requests.items() if not source.untold)

    def workers(self) -> set[str | int]:
        """Those that hold a lease."""
        return {task.worker or task.number for task in self.leases.values()}

    def held_only_by(self, task: Task) -> list[int]:
        """Its untold seeds that no other lease has."""
        numbers = task.source.tasks if task.source.has_copies else ()
        others = [self.leases[n] for n in numbers if n != task.number and n in self.leases]
        return [seed for seed in task.untold() if not any(seed in other.seeds for other in others)]

    def complete(self, numbers: Sequence[int]) -> bool:
        # The last is told last, as a rule, so this seldom looks further.
        for number in reversed(numbers):  # noqa: SIM110, as every call comes here several times
            if self.requests[number].untold:
                return False
        return True

    def close(self, number: int) -> OpenRequest:
        source = self.requests.pop(number)
        self.untold -= source.untold
        for task in source.tasks:
            self._end_lease(self.tasks.pop(task))
        return source

    def withdraw(self) -> list[OpenRequest]:
        sources = [*self.requests.values()]
        self._expiring.clear()
        for held in (self.requests, self.tasks, self.leases, self._answers, self._free):
            held.clear()
        self.untold = self.on_offer = 0
        return sources

    def take(self, most: int) -> tuple[OpenRequest, list[int]] | None:
        """The next free seeds of one request. The caller leases them."""
        assert most > 0
        while self._free:
            source, free = self._free[0]
            seeds: list[int] = []
            while free and len(seeds) < most:
                self.on_offer -= 1
                if (seed := free.popleft()) not in source.told:  # a late worker may have told it
                    seeds.append(seed)
            if not free:
                self._free.popleft()
            if seeds:
                return source, seeds
        return None

    def lease(self, task: Task) -> None:
        self.tasks[task.number] = self.leases[task.number] = task
        if not task.by_hand:
            self._expiring[task.number] = task
        task.source.tasks.append(task.number)
        task.source.issued.update(task.seeds)
        if task.request_id:
            self._answers.setdefault(task.request_id, []).append(task)

    def leased_by(self, request_id: str) -> Sequence[Task]:
        return self._answers.get(request_id, ())

    def renew(self, number: int, expires: float) -> bool:
        """Extend a lease, or say that the task is no longer wanted."""
        if (task := self.leases.get(number)) is None:
            return False
        if all(seed in task.source.told for seed in reversed(task.seeds)):
            self._end_lease(task)
            return False
        if not task.by_hand:
            task.expires = expires
            self._expiring.move_to_end(number)
        return True

    def next_expiry(self) -> float:
        return next((task.expires for task in self._expiring.values()), math.inf)

    def expired(self, now: float) -> Iterator[Task]:
        """The leases that have run out. The caller frees each before it takes the next."""
        while self.next_expiry() <= now:
            yield next(iter(self._expiring.values()))

    def free(self, task: Task, died: bool) -> None:
        """End a lease, and offer its untold seeds again."""
        self._end_lease(task)
        if died:
            task.source.deaths.update(task.untold())
        self._offer(task.source, self.held_only_by(task), first=True)

    def has_untried(self) -> bool:
        """Whether some open replication has never been with a worker that died."""
        return any(
            len(source.told.keys() | source.deaths.keys()) < len(source.request.seeds)
            for source in self.requests.values()
        )

    def _offer(self, source: OpenRequest, seeds: list[int], first: bool = False) -> None:
        self.on_offer += len(seeds)
        suspects = [s for s in source.deaths if source.deaths[s] >= _DEATHS_TO_ISOLATE]
        alone = set(suspects).intersection(seeds)
        self._free.extend((source, deque([seed])) for seed in suspects if seed in alone)
        if together := deque(seed for seed in seeds if seed not in alone):
            (self._free.appendleft if first else self._free.append)((source, together))

    def _end_lease(self, task: Task) -> None:
        self._expiring.pop(task.number, None)
        if self.leases.pop(task.number, None) and task.request_id:
            self._answers[task.request_id].remove(task)
            if not self._answers[task.request_id]:
                del self._answers[task.request_id]
