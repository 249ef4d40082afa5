import re
from pathlib import Path

import numpy as np
from pytest import approx

PAGE = Path(__file__).parents[3] / "docs" / "random-effects.md"


def test_the_manuals_examples_give_their_closed_forms():
    page = {}
    exec("".join(re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)), page)
    fit, reml, y = page["fit"], page["reml"], page["data"]["ln_count"]
    within, among = y.var(axis=1, ddof=1).mean(), 4 * y.mean(axis=1).var(ddof=1)
    assert reml.estimate("within") ** 2 == approx(within, rel=1e-5)
    assert reml.estimate("between") ** 2 == approx((among - within) / 4, rel=1e-5)
    assert reml.estimate("mean") == approx(y.mean())
    assert reml.sd("mean") == approx(np.sqrt(among / y.size), rel=1e-5)
    assert fit.estimate("between") < reml.estimate("between")
    variance = 1 / (4 / within + fit.estimate("between") ** -2)
    assert page["corrected"] == approx(page["at_mode"] * (1 + variance / 2), rel=1e-6)
    assert page["check"].p_value > 0.01
