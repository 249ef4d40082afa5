"""What the spawner-recruit curves are called. Apart from them, since `--help` loads no NumPy."""

from typing import Literal

Curve = Literal["ricker", "beverton-holt"]
CURVE_NAMES: dict[Curve, str] = {"ricker": "Ricker", "beverton-holt": "Beverton-Holt"}
