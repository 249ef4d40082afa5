import json
from pathlib import Path

import pytest
import random_templates
from pytest import approx

ANSWERS = json.loads((Path(__file__).parent / "random_answers.json").read_text())


@pytest.mark.parametrize("first", range(0, len(ANSWERS), 100))
def test_a_tape_recorded_at_zero_gives_admbs_objective_and_gradient_elsewhere(first, folder, taped):
    wrong = []
    for seed in range(first, first + 100):
        (folder / "m.tpl").write_text(random_templates.template(seed))
        at = taped(folder / "m.tpl")
        for point, expected in zip(random_templates.points(seed), ANSWERS[seed], strict=True):
            value, gradient = at(*point)
            # ADMB's derivative of log10 has ln 10 to only eight digits.
            slopes = approx(expected[1:], rel=1e-8, abs=1e-8)
            if value != approx(expected[0], rel=1e-10) or list(gradient) != slopes:
                wrong.append((seed, [value, *gradient], expected))
    assert not wrong
