"""The fixed names of counts, series and parameters, which the data and their rules share."""

import math
from collections.abc import Mapping

COUNTS = ("escapement", "harvest", "run")
HARVEST_SECTIONS = ("section_1", "section_2", "section_3", "section_4")
MAIN_SERIES = (
    "pilot_station",
    "andreafsky_weir",
    "andreafsky_east_aerial",
    "andreafsky_west_aerial",
    "anvik_sonar",
)

BROOD_FORMS = ("usual", "yukon")

# The bounds of a described river's parameters. Broods of the Yukon's form have the Yukon's.
RIVER_BOUNDS: Mapping[str, tuple[float, float]] = {
    "ln_alpha": (0.0, 5.0),
    "beta": (0.0, math.inf),
    "phi": (-0.95, 0.95),
    "share": (0.0, 1.0),
    "ln_k": (-math.inf, math.inf),
    "ln_sd": (-3.0, 1.5),
}
YUKON_BROOD_PARAMETERS = (
    *("ln_alpha", "beta", "phi", "omega0", "ln_r0"),
    *("recruit_dev", "ln_maturity", "maturity_dev"),
)

# The bounds the authors fitted with, which differ from Table 2 of their report.
YUKON_BOUNDS: Mapping[str, tuple[float, float]] = {
    "ln_alpha": (0.8, 3.0),
    "beta": (0.0, 3e-6),
    "phi": (-1.0, 1.0),
    "ln_r0": (10.0, 20.0),
    "recruit_dev": (-20.0, 20.0),
    "omega0": (-10.0, 10.0),
    "ln_maturity": (0.6, 2.0),
    "maturity_dev": (-1.0, 1.0),
    "ln_k_weir": (2.0, 7.0),
    "ln_k_aerial": (1.0, 8.0),
    "ln_sd_weir": (-3.0, 10.0),
    "ln_sd_aerial": (-3.0, 5.0),
    "east_fork_share": (0.0, 0.6),
    "ln_k_andreafsky": (0.0, 5.0),
    "ln_k_andreafsky_aerial": (1.0, 6.0),
    "ln_k_anvik": (0.0, 3.0),
    "ln_sd_anvik": (-3.0, 3.0),
    "sonar_efficiency": (0.1, 2.0),
}
