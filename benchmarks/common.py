"""What the benchmarks share. Import it first: it holds every library to one thread."""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"
os.environ["MPLBACKEND"] = "Agg"

import argparse  # noqa: E402
import time  # noqa: E402

import numpy as np  # noqa: E402


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def medians(rounds, **timers):
    """Each timer's median. They take turns, so that a busy moment of the machine hits all alike."""
    times = [[timer() for timer in timers.values()] for _ in range(rounds)]
    return dict(zip(timers, np.median(times, axis=0)))


def iteration_timer(model, draws, **options):
    """A timer of one iteration, recording included, of a model that has warmed up."""
    model.fit(1, **options)
    options.pop("burn_in", None)
    return lambda: seconds(lambda: model.fit(draws, **options)) / draws


def report(what, value, detail=""):
    print(f"  {what:66} {value:>14}  {detail}", flush=True)


def main(description, *sections, **options):
    """Run the sections named on the command line, or all of them."""
    named = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(named)}")
    for name, text in options.items():
        parser.add_argument(f"--{name}", help=text)
    arguments = parser.parse_args()
    for name in arguments.sections or named:
        print(f"{name}: {named[name].__doc__}", flush=True)
        # An option goes to the section of its own name, and --beside goes to all.
        wanted = [key for key in (name, "beside") if key in options]
        named[name](*(getattr(arguments, key) for key in wanted))
