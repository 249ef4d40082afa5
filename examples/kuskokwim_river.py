"""The Kuskokwim River Chinook salmon run reconstruction with no model code: only tables.

    python examples/kuskokwim_river.py Kusko_Chinook_RR_Input_2024.csv kuskokwim
    jaxrr assess kuskokwim

The input is the Alaska Department of Fish and Game's, from its commfish/Kuskokwim_Chinook
repository on GitHub. This works out its catch rates, and writes a folder that describes the river.
"""

import sys
from pathlib import Path

import pandas as pd
from kuskokwim import GEARS, catch_rates

FISHERIES = ["H.Com", "H.Sub", "H.Sports", "H.Test"]


def write_river(source, folder):
    table = pd.read_csv(source, index_col="Year")
    weirs, aerials = table.filter(regex=r"^w\."), table.filter(regex=r"^a\.")
    rates = pd.DataFrame(catch_rates(table).T, table.index, list(GEARS))
    series = [
        ("In.river", "run", "full", "sd"),
        *((name, "escapement", "index", "weir") for name in weirs),
        *((name, "escapement", "index", "aerial") for name in aerials),
        *((name, "run", "index", "catch_rate") for name in rates),
    ]
    tables = {
        "river": pd.DataFrame({"place": FISHERIES, "kind": "fishery"}),
        "series": pd.DataFrame(series, columns=["series", "counts", "scale", "error"]),
        "harvest": table[FISHERIES].fillna(0).reset_index(),
        "counts": table[["In.river", "In.river.sd"]].join([weirs, aerials, rates]).reset_index(),
    }
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, each in tables.items():
        each.to_csv(Path(folder, f"{name}.csv"), index=False)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    write_river(*sys.argv[1:])
