"""`--stock all` beside one stock: the time that `ricker` takes, and how often `assess` compiles.

Run: python benchmarks/stocks.py Sample_SR_InputFile.csv, with the table of 23 stocks from
github.com/SOLV-Code/RapidRicker or any other table of many. `assess` takes a few minutes.
"""

import argparse
import contextlib
import io
import json
import tempfile
import warnings
from pathlib import Path

from measuring import in_turns, isolated, process, seconds

from jaxrr.errors import InputError
from jaxrr.salmon.bootstrap import bootstrap
from jaxrr.salmon.classical import fit_spawner_recruit
from jaxrr.sources import read_stocks

# Runs the command, whose exit status is 1 if any stock has no result.
COMMAND = "import sys; from jaxrr.cli.main import main; sys.exit(main(sys.argv[1:]) > 1)"


def ricker(table, stocks, *options):
    """Whole processes, against three runs of one stock plus every stock's fit and bootstrap."""

    def command(stock):
        return lambda: process("-c", COMMAND, "ricker", table, "--stock", stock, *options)[0]

    def fit_each():
        for data in stocks.values():
            bootstrap(fit_spawner_recruit(data.broods))

    times = in_turns(
        3, one=command(next(iter(stocks))), every=command("all"), fits=lambda: seconds(fit_each)
    )
    return times | {"share_of_allowance": times["every"] / (3 * times["one"] + times["fits"])}


def compilations(table, stock):
    """How many programs XLA compiles for `assess`, with no cache on disk."""
    import jax.monitoring

    from jaxrr.cli.main import main

    events = []
    jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
    with tempfile.TemporaryDirectory() as out, contextlib.redirect_stdout(io.StringIO()):
        words = ["assess", table, "--stock", stock, "--no-cache", "--quiet", "--out", out]
        took = seconds(lambda: main(words))
    return {"compiled": sum("backend_compile" in name for name in events), "seconds": took}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("--only", choices=("ricker", "assess"))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    table, results = str(arguments.table.resolve()), {}
    stocks = read_stocks(table, needs="broods")
    stocks = {name: data for name, data in stocks.items() if not isinstance(data, InputError)}
    if arguments.only != "assess":
        with tempfile.TemporaryDirectory() as out:
            results["ricker"] = ricker(table, stocks)
            results["ricker --out"] = ricker(table, stocks, "--out", out)
    if arguments.only != "ricker":
        for stock in (next(iter(stocks)), "all"):
            call = f"compilations({table!r}, {stock!r})"
            results[f"assess --stock {stock}"] = isolated("stocks", call)[0]
    print(json.dumps({"stocks": len(stocks), **results}, indent=2))


if __name__ == "__main__":
    main()
