"""The benchmarks. With the `test` extra installed, save a run, and later compare against it:

    pytest bench -m "not large" -k "not numpy" --benchmark-save=main
    pytest bench -m "not large" -k "not numpy" --benchmark-compare --benchmark-compare-fail=min:50%

The second fails if any benchmark's best time is 50% worse. On a shared machine, repeat a failure
before you trust it. `large` marks the benchmarks that take minutes, and `numpy` names the baselines
that do not. With `--benchmark-disable`, each runs once, untimed and on less data.
`python -m bench.releases OTHER_PYTHON` times this checkout against another installation.

Profiles show these main costs.

- The Bayesian auction spends most rounds in the few auctions that run to the cap. Sixteen auctions
  share each vector, and batches under 100 go through the loop instead.
- The clock adds up costs, and moves prices. Prices are summed in item order in double precision,
  because ties depend on it.
- With XOR bidders, it is quadrature for `bayes`, and beliefs and Newton's method for `revealed`.
- Sweeps write Parquet, and at the default `--per-pool 10`, draw pools.
- `mlca` and `hybrid` anneal and factorise on MRVM, and make small NumPy calls on the other models.
- A `Market` checks and counts each query in Python.
- Large instances take products over the non-zeros, and triangular solves.
- `run` and `reproduce` import libraries, compile the first time, and draw figures.

Before solving, identical items are merged and dominated ones dropped. The hot loops are explicit
vector code. The tests check the assembly, and that `NUMBA_CPU_NAME=generic` gives the same rounds.
"""
