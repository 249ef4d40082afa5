import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from jaxrr.engine.laplace import elimination
from jaxrr.engine.laplace.factor import Structure
from jaxrr.engine.laplace.pattern import coloured, find_pattern
from jaxrr.errors import ModelError


def band(size):
    return sparse.eye_array(size, k=1)


def scattered(size):
    rng = np.random.default_rng(size)
    return sparse.coo_array(
        (np.ones(2 * size), rng.integers(size, size=(2, 2 * size))), (size,) * 2
    )


def arrow(size):
    links = band(size).tolil()
    links[[7, size // 2]] = 1
    return links


def lattice(size):
    return sparse.kronsum(band(size // 25), band(25))


def hessian(links):
    """Positive definite, with these links and uneven units."""
    links, rng = sparse.coo_array(links), np.random.default_rng(0)
    links.data = rng.uniform(-1, 1, links.data.size)
    links, units = links + links.T, sparse.diags_array(10 ** rng.uniform(-3, 3, links.shape[0]))
    return (units @ (links + sparse.diags_array(0.1 + abs(links).sum(axis=0))) @ units).tocsr()


@pytest.mark.parametrize(
    ("links", "most_products", "most_colours"),
    [(band, 200, 3), (arrow, 250, 5), (lattice, 400, 8), (scattered, 900, 20)],
)
def test_a_pattern_is_found_exactly_from_few_products(links, most_products, most_colours):
    matrix, asked = hessian(links(5000)), []
    found = find_pattern(lambda rows: asked.append(len(rows)) or rows @ matrix, 5000)
    entries = (matrix @ (found.colours[:, None] == np.arange(most_colours))).T.flat[found.slots]
    assert found.rows.size == sparse.tril(matrix).nnz
    assert entries == approx(matrix[found.rows, found.columns], rel=1e-14)
    assert sum(asked) <= most_products


def test_a_pattern_that_lacks_one_entry_is_noticed():
    matrix, free = hessian(band(500)), np.ones(500, dtype=bool)
    rows, columns = sparse.tril(matrix, -1).nonzero()
    assert coloured(rows, columns, 500).compare(lambda x: x @ matrix, free)[0]
    assert not coloured(rows[1:], columns[1:], 500).compare(lambda x: x @ matrix, free)[0]


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("links", [arrow, scattered])
def test_a_factor_gives_numpys_determinant_solution_and_inverse(links, dense):
    matrix, free = hessian(links(800)), np.arange(800) % 9 > 0
    pattern = coloured(*matrix.nonzero(), 800)
    plan = elimination.sparse_elimination(*pattern[:2], 800)
    assert (0 < plan.block.size < 800) == (links is scattered)
    structure = Structure.of(pattern, elimination.dense_elimination(800) if dense else plan)
    products, kept = (structure.seeds & free) @ matrix, matrix.toarray()[np.ix_(free, free)]
    inverse = np.zeros((800, 800))
    inverse[np.ix_(free, free)] = np.linalg.inv(kept)
    sds = np.where(free, np.sqrt(inverse.diagonal()), 1.0)

    factor = structure.factorise(entries := structure.entries(products), free, 0.0)
    assert factor.log_determinant == approx(np.linalg.slogdet(kept)[1], rel=1e-12)
    assert structure.solve(factor, 1 / sds) / sds == approx(inverse @ (1 / sds) / sds, abs=1e-9)
    rows, columns = (structure.plan.order[ends] for ends in structure.plan[5:7])
    places, scale = structure.plan.places(rows, columns), sds[rows] * sds[columns]
    found = structure.inverse(factor)
    assert found[places] / scale == approx(inverse[rows, columns] / scale, abs=1e-9)
    assert np.sum(structure.trace_weights(found) * products) == approx(free.sum())

    with np.errstate(all="ignore"):
        assert np.isnan(structure.factorise(-entries, free, 0.0).log_determinant)
    assert np.isfinite(structure.factorise(-entries, free, 1.01).log_determinant)


def test_a_hessian_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(elimination, "MOST_ENTRIES", 50_000)
    with pytest.raises(ModelError, match="1,000 random effects are too densely linked"):
        find_pattern(lambda rows: rows + rows.sum(axis=1, keepdims=True), 1000)
