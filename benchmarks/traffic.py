"""How closely a fitted queue follows its log's replay, and what sizing on a trace costs.

AZURE_TRACES names a folder with azure_llm_code_2023.csv and azure_llm_conversation_2023.csv, from
Azure/AzurePublicDataset. Without it, only made-up traffic is run.

Factors are the worst over the numbers of servers with a load of at most 0.7 and at least 5% waiting in the replay. With
hardly more, the p95 is next to 0 and its ratio is unstable, so it is also given from 10% on. In-sample, that replay is
of the log that was fitted.
"""

import csv
import os
import time
from math import ceil
from pathlib import Path

import numpy as np

import waitline
from benchmarks.harness import report, side_by_side
from tests.traffic import heavy_tailed, log_of, on_off
from waitline.model.limits import JOB_LIMITS
from waitline.simulation import ReplayRequest, replay
from waitline.simulation.replay.fixed import run_fixed
from waitline.simulation.replay.trace import Trace

ROWS = 20_000
MOST_COUNTS = 8


def azure(path):
    """A request takes 0.2 ms for each token of context, and 30 ms for each that it generates."""
    times, context, generated = zip(*list(csv.reader(path.read_text().splitlines()))[1:], strict=True)
    ticks = np.array(times, "datetime64[ns]").astype(np.int64)
    return (ticks - ticks[0]) / 1e9, 0.0002 * np.array(context, float) + 0.03 * np.array(generated, float)


def made_up(arrivals, seed, count=ROWS):
    random = np.random.default_rng(seed)
    return arrivals(random, count), random.lognormal(-0.25, 0.5**0.5, count)


def replayed_waits(arrivals, services, highest_load):
    trace, found = Trace.of(arrivals, services), {}
    servers = ceil(services.sum() / np.ptp(arrivals) / highest_load)
    while (metrics := run_fixed(trace, servers).metrics(["wait_p95"]))["p_wait"] >= 0.05:
        found[servers], servers = metrics, servers + 1
    picked = np.unique(np.linspace(0, len(found) - 1, min(MOST_COUNTS, len(found))).round().astype(int))
    return dict(list(found.items())[index] for index in picked)


def compare(what, queue, arrivals, services, highest_load=0.7, at_most=1.5):
    replays = replayed_waits(arrivals, services, highest_load)
    if not replays:
        print(f"{what}: at loads up to {highest_load}, fewer than 5% wait")
        return
    fitted = {
        servers: waitline.analyze(queue=queue.model_copy(update={"servers": servers}), percentiles=[95])
        for servers in replays
    }
    for name, least in ("mean_wait", 0.05), ("wait_p95", 0.05), ("wait_p95", 0.1):
        counts = [servers for servers in replays if replays[servers]["p_wait"] >= least]
        ratios = {servers: fitted[servers].metrics.get(name) / replays[servers][name] for servers in counts}
        worst = max(max(ratio, 1 / ratio) if ratio else np.inf for ratio in ratios.values())
        detail = " ".join(f"{servers}:{ratio:.2f}" for servers, ratio in ratios.items())
        report(f"{what}, {name}, {least:.0%} wait", worst, at_most=at_most, detail=detail)


def fitted_queue(what, arrivals, services):
    started = time.process_time()
    answer = waitline.fit_csv(log_of(arrivals, services).encode(), limits=waitline.INSTANT_LIMITS)
    model = f"{len(answer.bursts.arrival.rates)} states" if answer.bursts else "no bursts"
    share = (time.process_time() - started) / waitline.INSTANT_LIMITS.seconds
    report(f"{what}: fit of {arrivals.size:,} rows / instant limit", share, at_most=1, detail=model)
    return answer.queue


def accuracy(folder):
    fitted_queue("warming up", *made_up(on_off, 0, 2000))
    for name in "code", "conversation":
        if not folder or not (path := Path(folder) / f"azure_llm_{name}_2023.csv").exists():
            print(f"Azure {name}: left out. Set AZURE_TRACES to the folder with azure_llm_{name}_2023.csv.")
            continue
        arrivals, services = azure(path)
        queue = fitted_queue(f"Azure {name}", arrivals, services)
        compare(f"Azure {name}, in-sample", queue, arrivals, services)
        if name == "conversation":
            compare(f"Azure {name}, in-sample, loads to 0.85", queue, arrivals, services, 0.85, None)
    for name, process in ("on/off", on_off), ("heavy-tailed", heavy_tailed):
        queue = fitted_queue(name, *made_up(process, 1))
        compare(f"{name}, in-sample", queue, *made_up(process, 1))
        compare(f"{name}, another log", queue, *made_up(process, 2), at_most=None)


def sizing():
    arrivals, services = made_up(on_off, 3, 1_000_000)
    trace = {"arrival_times": (arrivals / 10).tolist(), "service_times": services.tolist()}
    sized = ReplayRequest(**trace, targets=[{"metric": "wait_p95", "max": 0.1}])
    fixed = ReplayRequest(**trace, servers=(servers := replay(sized, JOB_LIMITS).servers), percentiles=[95])
    one, many = side_by_side(lambda: replay(fixed, JOB_LIMITS), lambda: replay(sized, JOB_LIMITS), repeats=3)
    detail = f"{many:.2f} s, {servers} servers"
    report("sizing on a million customers / one replay", many / one, at_most=10, detail=detail)


if __name__ == "__main__":
    accuracy(os.environ.get("AZURE_TRACES"))
    sizing()
