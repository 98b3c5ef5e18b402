"""How often the 95% intervals hold the exact value, over 200 seeds of 200,000 customers each."""

from benchmarks.harness import report
from tests.queues import erlang, exponential, poisson, queue, spread
from tests.simulation.simulated import simulated

SEEDS = range(200)
CUSTOMERS = 200_000
QUEUES = {
    "M/E3/1 at load 0.9": (queue(poisson(0.3), erlang(3, 3)), ["mean_wait", "p_wait", "wait_p95"]),
    "M/E3/1/10 at load 0.9": (queue(poisson(0.3), erlang(3, 3), capacity=10), ["mean_wait", "p_block", "wait_p95"]),
    "M/M/50 at load 0.9": (queue(poisson(45), exponential(1), servers=50), ["mean_wait", "p_wait", "wait_p95"]),
}


def main():
    for name, (model, metrics) in QUEUES.items():
        answers = [simulated(model, customers=CUSTOMERS, seed=seed, percentiles=[95]) for seed in SEEDS]
        for metric in metrics:
            percent = 100 * sum(answer.theory[metric].inside_interval for answer in answers) / len(answers)
            exact = answers[0].theory[metric].value
            report(f"{name}: percent that hold {metric} = {exact:.4g}", percent, at_least=90)
    for cv in 1, 2, 4:
        heavy_tail(cv)


def heavy_tail(cv):
    """Where the intervals cannot hold, the answer must say so."""
    model = queue(poisson(0.7), spread("lognormal", 1, cv))
    answers = [simulated(model, customers=CUSTOMERS, seed=seed) for seed in SEEDS]
    for metric in "mean_wait", "var_wait":
        held = [answer.theory[metric].inside_interval for answer in answers]
        warned = [any(metric in warning for warning in answer.warnings) for answer in answers]
        percent = 100 * sum(map(max, held, warned)) / len(answers)
        detail = f"{100 * sum(held) / len(answers):.0f}% hold"
        report(f"Lognormal of cv {cv}: percent that hold {metric}, or warn", percent, at_least=90, detail=detail)


if __name__ == "__main__":
    main()
