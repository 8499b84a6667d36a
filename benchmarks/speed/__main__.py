"""Run the speed benchmarks, print each figure beside its bar, and fail on a miss."""

import argparse
import os
import sys

_JOBS = ("decode", "jsr", "analyze", "array", "live", "memory", "start")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("jobs", nargs="*", default=_JOBS, help=f"any of: {' '.join(_JOBS)}")
    parser.add_argument("--live-seconds", type=float, default=300)
    parser.add_argument("--hours", type=float, default=24, help="simulated hours over which memory must stay flat")
    options = parser.parse_args()
    if unknown := set(options.jobs) - set(_JOBS):
        parser.error(f"no such job: {' '.join(sorted(unknown))}")

    # One core, and this must be said before NumPy loads.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from benchmarks.rig.verdict import Verdict
    from benchmarks.speed import _kernels, _processes

    verdict = Verdict()
    jobs = {
        "decode": lambda: _kernels.decode(verdict),
        "jsr": lambda: _kernels.localise(verdict),
        "analyze": lambda: _kernels.analysis(verdict),
        "array": lambda: _kernels.array_analysis(verdict),
        "live": lambda: _processes.live(verdict, options.live_seconds),
        "memory": lambda: _processes.memory(verdict, options.hours),
        "start": lambda: _processes.start_up(verdict),
    }
    for job in options.jobs:
        print(f"\n{job}", flush=True)
        jobs[job]()
    print(f"\nMISSED: {'; '.join(verdict.misses)}" if verdict.misses else "\nAll bars met.")
    return bool(verdict.misses)


if __name__ == "__main__":
    sys.exit(main())
