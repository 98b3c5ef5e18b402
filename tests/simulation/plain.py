"""A slow simulator that shares no code with the kernels: lists, scanned at every event."""

from dataclasses import dataclass
from itertools import cycle
from math import inf, nan


@dataclass(eq=False)
class Customer:
    rank: int
    arrival: float
    to_do: float
    deadline: float
    start: float = nan
    departure: float = nan


class PlainQueue:
    """Each argument but the system holds one list of numbers for each class. Every list is used over and over."""

    def __init__(self, system, interarrivals, services, patience, batches):
        self.system, self.now, self.has_sources = system, 0.0, system.population <= len(interarrivals[0])
        self.interarrivals, self.services, self.patience, self.batches = (
            [cycle(each) for each in lists] for lists in (interarrivals, services, patience, batches)
        )
        ranks = [0] * system.population if self.has_sources else range(len(services))
        self.coming = [(next(self.interarrivals[rank]), rank) for rank in ranks]
        self.everybody, self.line, self.serving = [], [], []

    def first_customers(self, count):
        """The arrival, start and departure of each."""
        while len(self.everybody) <= count or set(self.everybody[:count]) & set(self._inside()):
            self._next_event()
        return [(each.arrival, each.start, each.departure) for each in self.everybody[:count]]

    def _inside(self):
        return self.line + [each for batch in self.serving for each in batch]

    def _next_event(self):
        speed = min(1, self.system.servers / max(len(self.serving), 1))
        finish = min((self.now + batch[0].to_do / speed for batch in self.serving), default=inf)
        give_up = min((each.deadline for each in self.line), default=inf)
        time = min(finish, give_up, min(self.coming, default=(inf,))[0])
        for batch in self.serving:
            batch[0].to_do -= speed * (time - self.now)
        self.now = time
        if time == finish:
            self._leave(self.serving, batch := min(self.serving, key=lambda batch: batch[0].to_do), batch)
        elif time == give_up:
            self._leave(self.line, first := min(self.line, key=lambda each: each.deadline), [first])
        else:
            self._arrive()
        self._serve()

    def _leave(self, place, entry, customers):
        place.remove(entry)
        for each in customers:
            each.departure = self.now
            self._become_idle()

    def _become_idle(self):
        if self.has_sources:
            self.coming.append((self.now + next(self.interarrivals[0]), 0))

    def _arrive(self):
        self.coming.remove(first := min(self.coming))
        rank = first[1]
        if not self.has_sources:
            self.coming.append((self.now + next(self.interarrivals[rank]), rank))
        for _ in range(int(next(self.batches[rank]))):
            self.everybody.append(
                new := Customer(rank, self.now, next(self.services[rank]), self.now + next(self.patience[rank]))
            )
            if len(self._inside()) < self.system.capacity:
                self.line.append(new)
            else:
                self._become_idle()

    def _serve(self):
        discipline, (least, most) = self.system.discipline, self.system.service_batch or (1, 1)
        if discipline == "preemptive_priority":
            self.line, self.serving = self._inside(), []
        self.line.sort(key=self.everybody.index, reverse=discipline == "lcfs")
        if "priority" in discipline:
            self.line.sort(key=lambda each: each.rank)
        while len(self.line) >= least and (
            len(self.serving) < self.system.servers or discipline == "processor_sharing"
        ):
            batch, self.line = self.line[:most], self.line[most:]
            self.serving.append(batch)
            for each in batch:
                each.start, each.deadline = self.now if each.start is nan else each.start, inf
