"""A slow simulator of replicas, slowdown, retries and changing servers. It shares no code with the kernels, and
takes off the work done from every customer in service at every event."""

from dataclasses import dataclass, field
from itertools import cycle
from math import ceil, inf, nan


@dataclass(eq=False)
class Person:
    rank: int
    arrival: float
    start: float = nan
    departure: float = nan
    attempts: int = 0
    is_served: bool = False
    tasks: list = field(default_factory=list)


@dataclass(eq=False)
class Task:
    person: Person
    order: int
    to_do: float
    deadline: float
    start: float = nan
    is_overtime: bool = False


class PlainService:
    """`arrivals` are (time, class). `changes` are (time, servers, stretch). `draws` are by name and class.

    It has no random choices: when servers fall, they must fall to 0 or leave nobody to choose between.
    """

    def __init__(self, system, arrivals, changes, draws, autoscaler=None):
        self.system, self.autoscaler = system, autoscaler
        self.coming, self.changes = [(time, Person(rank, time)) for time, rank in arrivals], list(changes)
        self.people = [person for _, person in self.coming]
        self.draws = {name: cycle(numbers) for name, numbers in draws.items()}
        self.lines, self.serving = ([[] for _ in range(system.replicas)] for _ in range(2))
        self.now, self.joined, self.turn, self.servers, self.stretch = 0.0, 0, 0, changes[0][1], 1
        self.path, self.blocked, self.gave_up = [], 0, 0
        self.wanted, self.starting, self.period_end = [(0, self.servers)], [], autoscaler.period if autoscaler else inf

    def run(self):
        while self.coming or any(self.lines) or any(self.serving):
            self._next_event()
        return self

    def area(self, column, first, last):
        """Under the path of the numbers inside (0), the busy servers (1) or the servers (2)."""
        return sum(max(min(end, last) - max(begin, first), 0) * row[column] for begin, end, *row in self.path)

    def _speed(self, tasks):
        factors = self.system.slowdown or [1]
        share = min(self.servers / len(tasks), 1) if self.system.discipline == "processor_sharing" else 1
        return share / factors[min(len(tasks), len(factors)) - 1] / self.stretch

    def _next_event(self):
        working = [(tasks, task) for tasks in self.serving for task in tasks if self._speed(tasks)]
        events = [(self.now + task.to_do / self._speed(tasks), self._finish, tasks, task) for tasks, task in working]
        events += [(task.deadline, self._give_up, line, task) for line in self.lines for task in line]
        events += [(time, self._arrive, time, person) for time, person in self.coming]
        events += [(time, self._change) for time, *_ in self.changes[:1]]
        events += [(self.period_end, self._decide)] + [(time, self._add_server) for time in self.starting[:1]]
        time, act, *arguments = min(events, key=lambda event: event[0])
        for tasks, task in working:
            task.to_do -= self._speed(tasks) * (time - self.now)
        inside = len({task.person for tasks in self.lines + self.serving for task in tasks})
        busy = sum(min(self._busy(tasks), self.servers) for tasks in self.serving)
        self.path.append((self.now, time, inside, busy, self.servers * self.system.replicas))
        self.now = time
        act(*arguments)
        for line, tasks in zip(self.lines, self.serving, strict=True):
            self._serve(line, tasks)

    def _busy(self, tasks):
        return sum(not task.is_overtime for task in tasks)

    def _change(self):
        _, servers, self.stretch = self.changes.pop(0)
        if not self.autoscaler:
            self._set_servers(servers)

    def _set_servers(self, servers):
        self.servers = servers
        for tasks in self.serving:
            if self.system.discipline != "processor_sharing" and self._busy(tasks) > servers:
                assert servers == 0
                for task in tasks:
                    task.is_overtime = True

    def _decide(self):
        scaler, begin = self.autoscaler, self.now - self.autoscaler.period
        target = scaler.target_utilization or scaler.target_in_system
        demand = self.area(int(bool(scaler.target_utilization)), begin, self.now) / scaler.period / self.system.replicas
        wanted = max(ceil(demand / target - 1e-9), self.area(0, begin, self.now) > 0, scaler.min_servers)
        self.wanted.append((self.now, min(wanted, scaler.max_servers or inf)))
        goal = max(count for time, count in self.wanted if self.now - time <= scaler.scale_down_delay)
        self.starting += [self.now + scaler.startup_delay] * (goal - self.servers - len(self.starting))
        del self.starting[max(goal - self.servers, 0) :]
        self._set_servers(min(self.servers, goal))
        self.period_end += scaler.period

    def _add_server(self):
        self.starting.pop(0)
        self.servers += 1

    def _arrive(self, time, person):
        self.coming.remove((time, person))
        person.attempts += 1
        chosen = range(self.system.replicas) if self.system.balancing == "all" else [self.turn]
        self.turn = (self.turn + 1) % self.system.replicas
        for index in chosen:
            self.joined += 1
            patience = next(self.draws["patience", person.rank]) if self.system.patience else inf
            task = Task(person, self.joined, next(self.draws["service", person.rank]), self.now + patience)
            if len(self.lines[index]) + self._busy(self.serving[index]) < self.system.capacity:
                self.lines[index].append(task)
                person.tasks.append(task)
            else:
                self.blocked += 1
                self._fail(person, nan)

    def _give_up(self, line, task):
        line.remove(task)
        task.person.tasks.remove(task)
        self.gave_up += 1
        self._fail(task.person, self.now)

    def _fail(self, person, departure):
        retry = self.system.retry
        if (
            retry
            and person.attempts < retry.max_attempts
            and next(self.draws["retry", person.rank]) < retry.probability
        ):
            delay = min(
                next(self.draws["delay", person.rank]) * retry.backoff ** (person.attempts - 1), retry.max_delay
            )
            self.coming.append((self.now + delay, person))
        else:
            person.departure = departure

    def _finish(self, tasks, task):
        tasks.remove(task)
        person = task.person
        person.start, person.departure, person.is_served = max(each.start for each in person.tasks), self.now, True

    def _serve(self, line, tasks):
        discipline = self.system.discipline
        if discipline == "preemptive_priority":
            line += [task for task in tasks if not task.is_overtime]
            tasks[:] = [task for task in tasks if task.is_overtime]
        line.sort(key=lambda task: (task.person.rank * ("priority" in discipline), task.order))
        while line and (self._busy(tasks) < self.servers or discipline == "processor_sharing"):
            tasks.append(task := line.pop(-1 if discipline == "lcfs" else 0))
            task.start, task.deadline = self.now if task.start is nan else task.start, inf
