"""Time this checkout against another release, in alternation, on one core.

    python -m bench.releases OTHER_PYTHON [NAME ...]

OTHER_PYTHON is the interpreter of an environment that has the other release installed. Each side is
one process, which plays a workload whenever it is told to. The table gives medians over the turns.
"""

import os
import statistics
import subprocess
import sys
import tempfile

TURNS = 9
_SIDE = """
import itertools, sys, time, warnings
import numpy as np, pyarrow.parquet as pq
import fastclear as f
warnings.simplefilter("ignore")
folders = map(str, itertools.count())
paper = 'paths', 'regions', 'arbitrary', 'scheduling'
draw = f.draw_instances
def sweep(**options):
    return f.run_sweep(next(folders), workers=1, **options)
def stored(count):
    pq.write_table(draw("regions", count, per_pool=1000).to_table(), "stored.parquet")
    return "stored.parquet"
for line in sys.stdin:
    begun = time.perf_counter()
    exec(line)
    print(time.perf_counter() - begun, flush=True)
"""
_LISTED = "x = draw('regions', 4000, per_pool=500)"
_XOR = "x = draw('regions', 400, per_pool=100, bid_language='xor')"
# Each workload's preparation, and the part that is timed.
WORKLOADS = {
    "default sweep": ("", "sweep(instances=500)"),
    "pool and prior": (
        "",
        "[draw(name, 25, per_pool=1) for name in paper]",
    ),
    "regions, 64 items": ("", "draw('regions', 10, per_pool=1, items=64)"),
    "arbitrary, 64 items": ("", "draw('arbitrary', 10, per_pool=1, items=64)"),
    "bayes": (_LISTED, "f.run(x, 'bayes')"),
    "clock": (_LISTED, "f.run(x, 'clock')"),
    "interval": (_LISTED, "f.run(x, 'interval')"),
    "revealed": (_LISTED, "f.run(x, 'revealed')"),
    "revealed, XOR": (_XOR, "f.run(x, 'revealed')"),
    "cca, XOR": (_XOR, "[f.run(x, 'cca') for _ in range(10)]"),
    "revealed, LSVM": ("x = draw('lsvm', 20)", "f.run(x, 'revealed')"),
    "clock, outcomes": (_LISTED, "f.run(x[:1000], 'clock', outcomes=True)"),
    "ibundle, XOR": (_XOR, "f.run(x[:10], 'ibundle')"),
    "mlca, GSVM": ("x = draw('gsvm', 1)", "f.run(x, 'mlca')"),
    "hybrid, GSVM": ("x = draw('gsvm', 1)", "f.run(x, 'hybrid')"),
    "optimum, GSVM": ("x = draw('gsvm', 10)", "f.solve_optima(x)"),
    "optimum, LSVM": ("x = draw('lsvm', 10)", "f.solve_optima(x)"),
    "sweep --from, bayes": ("x = stored(20_000)", "sweep(from_=x, mechanism='bayes')"),
    "sweep --from, clock": ("x = stored(10_000)", "sweep(from_=x, mechanism='clock')"),
    "report": ("x = sweep(instances=10_000, per_pool=1000)", "f.summarize(x)"),
}


def seconds(side, line):
    print(line, file=side.stdin, flush=True)
    return float(side.stdout.readline())


def main(other, *names):
    env = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "env": env}
    with (
        tempfile.TemporaryDirectory() as here,
        tempfile.TemporaryDirectory() as there,
        subprocess.Popen([sys.executable, "-c", _SIDE], cwd=here, **pipes) as ours,
        subprocess.Popen([other, "-c", _SIDE], cwd=there, **pipes) as theirs,
    ):
        for name in names or WORKLOADS:
            prepare, work = WORKLOADS[name]
            for side in (ours, theirs):
                seconds(side, prepare)
                seconds(side, work)  # loads the kernels
            turns = [(seconds(ours, work), seconds(theirs, work)) for _ in range(TURNS)]
            new, old = map(statistics.median, zip(*turns, strict=True))
            ratios = sorted(then / now for now, then in turns)
            print(
                f"{name:22} {new:7.3f} s against {old:7.3f} s: {statistics.median(ratios):5.2f} "
                f"({ratios[0]:.2f} to {ratios[-1]:.2f}) times as fast",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
