"""This module words the refusal of an unstable queue, and names each change that would make the queue stable."""

from typing import TYPE_CHECKING

from pydantic import JsonValue

from waitline.model.errors import UnstableError

if TYPE_CHECKING:
    from waitline.model.system import System


def unstable(system: "System", station: str = "") -> UnstableError:
    """Return the error for an unstable queue, or for the unstable station that has this name."""
    members: dict[str, JsonValue] = {"station": station} if station else {}
    members |= {"load": system.load, "min_servers": system.fewest_stable_servers}
    remedies = [_more_servers(system)]
    if system.replicas > 1 and system.balancing != "all":
        members["min_replicas"] = system.fewest_stable_replicas
        remedies.append(f"at least {system.fewest_stable_replicas} replicas")
    use = " or ".join(remedies)

    load = f"The load per server{f' at {station!r}' * bool(station)} is {system.load:.6g}"
    if system.saturated_slowdown != 1:
        load += f", with work slowed by a factor of {system.saturated_slowdown:g} under overload"
    if system.retry:
        outcome, limit = "and nobody stops trying, so the retries grow", "give retry a max_attempts"
    else:
        outcome = f"so {'its' if station else 'the'} queue grows"
        limit = "give a capacity" + " or patience" * (system.discipline != "processor_sharing")
    if station:
        advice = f"Give it {use}, or less work."
    elif system.balancing == "all":
        advice = f"Use {use}, or lower the arrival rate or the service time."
    else:
        advice = f"Use {use}, lower the arrival rate or the service time, or {limit}."
    return UnstableError(f"{load}, {outcome} without bound. {advice}", (), **members)


def _more_servers(system: "System") -> str:
    """Advise on the number of servers. With `slowdown`, more servers than the fewest may be unstable again."""
    fewest = system.fewest_stable_servers
    all_more_do = all(system.keeps_up(servers) for servers in range(fewest, len(system.slowdown) + 1))
    servers = f"{'at least ' * all_more_do}{fewest} server{'s' * (fewest > 1)}"
    servers += " at each replica" * (system.replicas > 1)
    return f"{servers} (with a capacity of as many)" if fewest > system.capacity else servers
