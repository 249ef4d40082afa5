"""The Yukon report's million Metropolis draws, beside its Tables 4 to 6.

    python examples/yukon_million_draws.py

Both chains have Monte Carlo error. The report's is unpublished, so it is taken from another
million draws of the same ADMB program, in reference_admb/baseline.psv.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import jaxrr
from jaxrr.admb import Tpl, read_psv, tpl_elements
from jaxrr.salmon.reference_points import corrected_ln_alpha, ricker_reference_points

REFERENCE = Path(__file__).parents[1] / "reference_admb"
POINTS = ["s_msy", "s_eq"]


def published_means():
    table4 = pd.read_csv(REFERENCE / "table4.csv", index_col="name")["mean"]
    table5 = pd.read_csv(REFERENCE / "table5.csv", index_col="year")
    table6 = pd.read_csv(REFERENCE / "table6.csv", index_col="name")["mean"]
    yearly = [table5[name].rename(f"{name}[{{}}]".format) for name in ("run", "escapement")]
    return pd.concat([table4, *yearly, table6[POINTS]])


def with_reference_points(draws):
    """As in the report: Hilborn's approximation, on the bias-corrected ln α."""
    sigma = draws.filter(like="recruit_dev").std(axis=1).to_numpy()
    mean = corrected_ln_alpha(draws.ln_alpha.to_numpy(), sigma, draws.phi.to_numpy())
    points = ricker_reference_points(mean, draws.beta.to_numpy(), hilborn=True)
    return draws.assign(**{name: points[name] for name in POINTS}).dropna(subset=POINTS)


def admb_draws(data):
    tpl, elements = Tpl(data), tpl_elements(data)
    rows = tpl.centred(read_psv(REFERENCE / "baseline.psv").to_numpy())
    values = np.hstack([rows, *tpl.dynamics(rows)[:2]])
    elements = elements[: values.shape[1]]
    return pd.DataFrame(values / elements.scale.to_numpy(), columns=elements.name)


def compare(fit, data):
    """Each published mean, jaxrr's, and their gap `z` in Monte Carlo errors of both chains."""
    published = published_means()
    ours = with_reference_points(jaxrr.sample(fit, method="metropolis").draws())[published.index]
    theirs = with_reference_points(admb_draws(data))[published.index]
    table = pd.DataFrame({"published": published, "jaxrr": ours.mean()})
    for name, chain in {"published": theirs, "jaxrr": ours}.items():
        effective = jaxrr.diagnose(chain.to_numpy().T[:, None])["ess"]
        table[f"{name}_error"] = ours.std() / np.sqrt(effective)
    errors = np.hypot(table.published_error, table.jaxrr_error)
    return table.assign(z=(table.jaxrr - table.published) / errors)


if __name__ == "__main__":
    data = jaxrr.read_input("yukon-summer-chum")
    table = compare(jaxrr.fit(jaxrr.yukon_model(data)), data)
    shown = ["ln_alpha", "beta", "phi", *POINTS, "run[1978]", "run[2014]", "escapement[2014]"]
    print(table.loc[shown].to_string(float_format="{:.4g}".format))
    print(
        f"\nAll {len(table)} means: root mean square z {np.sqrt(np.mean(table.z**2)):.2f}, "
        f"largest {table.z.abs().max():.2f} for {table.z.abs().idxmax()}"
    )
