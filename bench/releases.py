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
from pathlib import Path

TURNS = 9
COLD_TURNS = 3
_SIDE = """
import functools, inspect, itertools, os, pathlib, subprocess, sys, time, warnings
import numpy as np, pyarrow.parquet as pq
import fastclear as f
warnings.simplefilter("ignore")
folders = map(str, itertools.count())
paper = 'paths', 'regions', 'arbitrary', 'scheduling'
draw = f.draw_instances
def sweep(**options):
    return f.run_sweep(next(folders), workers=1, **options)
one = {"workers": 1} if "workers" in inspect.signature(f.run).parameters else {}
run, optima = (functools.partial(own, **one) for own in (f.run, f.solve_optima))
def stored(count):
    pq.write_table(draw("regions", count, per_pool=1000).to_table(), "stored.parquet")
    return "stored.parquet"
def as_text(count):
    frame = draw("regions", count, per_pool=1000).to_table().to_pandas()
    bundles = [" ".join(f"lot{item}" for item in bundle) for bundle in frame.bundle]
    frame.drop(columns="n_items").assign(bundle=bundles).to_csv("stored.csv", index=False)
    return "stored.csv"
def command(*words, **settings):
    env = os.environ | settings
    del env["OPENBLAS_NUM_THREADS"]
    line = [sys.executable, "-m", "fastclear", *words]
    subprocess.run(line, env=env, capture_output=True, check=True)
def cached(rule):
    text = pathlib.Path(rule).read_text().replace("@numba.njit", "@numba.njit(cache=True)")
    pathlib.Path("cached.py").write_text(text)
for line in sys.stdin:
    begun = time.perf_counter()
    exec(line)
    print(time.perf_counter() - begun, flush=True)
"""
_EXAMPLES = Path(__file__).resolve().parent.parent / "docs/examples"
_LLG = str(_EXAMPLES / "llg.csv")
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
    "bayes": (_LISTED, "run(x, 'bayes')"),
    "bayes, arbitrary": ("x = draw('arbitrary', 8000, per_pool=100)", "run(x, 'bayes')"),
    "bayes, arbitrary, loop": (
        "x = draw('arbitrary', 4000, per_pool=100)",
        "[run(x[k : k + 200], 'bayes') for k in range(0, 4000, 200)]",
    ),
    "clock": (_LISTED, "run(x, 'clock')"),
    "interval": (_LISTED, "run(x, 'interval')"),
    "revealed": (_LISTED, "run(x, 'revealed')"),
    "revealed, XOR": (_XOR, "run(x, 'revealed')"),
    "cca, XOR": (_XOR, "[run(x, 'cca') for _ in range(10)]"),
    "revealed, LSVM": ("x = draw('lsvm', 20)", "run(x, 'revealed')"),
    "clock, outcomes": (_LISTED, "run(x[:1000], 'clock', outcomes=True)"),
    "ibundle, XOR": (_XOR, "run(x[:10], 'ibundle')"),
    **{
        f"{name}, {model.upper()}": (f"x = draw('{model}', {count})", f"run(x, '{name}')")
        for name in ("mlca", "hybrid")
        for model, count in (("gsvm", 2), ("lsvm", 2), ("srvm", 2), ("mrvm", 1))
    },
    "core payments": ("x = draw('arbitrary', 500, per_pool=100)", "optima(x, core=True)"),
    "bayes, core": (
        "x = draw('arbitrary', 2000, per_pool=100)",
        "run(x, f.Bayes(payment_rule='core'), outcomes=True)",
    ),
    "optimum, MRVM": ("x = draw('mrvm', 10)", "optima(x)"),
    "optimum, SRVM": ("x = draw('srvm', 40)", "optima(x)"),
    "reading CSV": ("x = as_text(4000)", "f.load_instances(x)"),
    "optimum, GSVM": ("x = draw('gsvm', 10)", "optima(x)"),
    "optimum, LSVM": ("x = draw('lsvm', 10)", "optima(x)"),
    "sweep --from, bayes": ("x = stored(20_000)", "sweep(from_=x, mechanism='bayes')"),
    "sweep --from, clock": ("x = stored(10_000)", "sweep(from_=x, mechanism='clock')"),
    "report": ("x = sweep(instances=10_000, per_pool=1000)", "f.summarize(x)"),
    # Whole commands, on every core:
    "fastclear run": ("", f"command('run', {_LLG!r})"),
    "fastclear run, no priors": (
        "pathlib.Path('bids.csv').write_text('bundle,value\\na,4\\nb,4\\na b,10\\n')",
        "command('run', 'bids.csv')",
    ),
    "fastclear run, njit": (
        f"cached({str(_EXAMPLES / 'halving.py')!r})",
        f"command('run', {_LLG!r}, '-m', 'cached.py:halving')",
    ),
    "first reproduce": (
        "",
        "command('reproduce', '-o', next(folders), NUMBA_CACHE_DIR=next(folders))",
    ),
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
            is_cold = name.startswith("first")
            for side in () if is_cold else (ours, theirs):
                seconds(side, prepare)
                seconds(side, work)  # loads the kernels
            count = COLD_TURNS if is_cold else TURNS
            turns = [(seconds(ours, work), seconds(theirs, work)) for _ in range(count)]
            new, old = map(statistics.median, zip(*turns, strict=True))
            ratios = sorted(then / now for now, then in turns)
            print(
                f"{name:24} {new:7.3f} s against {old:7.3f} s: {statistics.median(ratios):5.2f} "
                f"({ratios[0]:.2f} to {ratios[-1]:.2f}) times as fast",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
