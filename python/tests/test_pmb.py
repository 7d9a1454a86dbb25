"""The binary model file, written in blocks."""

import numpy as np
import pytest
from scipy import sparse

import peaceman


def test_blocks_make_the_model(tmp_path):
    random = np.random.default_rng(1)
    matrix = sparse.csr_array(random.integers(-2, 3, (30, 40)))
    cost, upper = random.normal(size=40), random.normal(size=30)
    hessian = -(matrix.T @ matrix)
    path = tmp_path / "model.pmb"
    with peaceman.PmbWriter(path, name="blocks", maximize=True, offset=2) as file:
        file.add_columns(cost[:39], bounds=(-1, 1e30))
        file.add_columns(cost[39:], names=["last"])
        for first in range(0, 30, 10):
            file.add_rows(matrix[first : first + 10], bounds=(None, upper[first : first + 10]))
        for first in (0, 20):
            file.add_hessian_columns(sparse.tril(hessian).tocsc()[:, first : first + 20])
        assert not path.exists()
    model = peaceman.read(path)
    assert (model.name, model.maximize, model.offset) == ("blocks", True, 2)
    assert (model.matrix != matrix).nnz == (model.hessian != hessian).nnz == 0
    assert np.array_equal(model.cost, cost)
    assert np.array_equal(model.row_bounds[1], upper)
    assert np.isinf(model.column_bounds[1]).all()
    assert model.column_names[-2:] == ("C38", "last")


@pytest.mark.parametrize(
    ("matrix", "bounds", "cause"),
    [
        ([[1, 2], [0, np.nan]], (0, 1), "row 1 has NaN for column 1"),
        ([[1, 2, 3]], (0, 1), "only 2 have been added"),
        ([[1, 2]], ([0, 0], 1), "lower bounds have length 2"),
    ],
)
def test_a_refused_block_leaves_no_file(tmp_path, matrix, bounds, cause):
    writer = peaceman.PmbWriter(tmp_path / "model.pmb")
    writer.add_columns([1, 1])
    with pytest.raises(ValueError, match=cause), writer:
        writer.add_rows(matrix, bounds=bounds)
    assert not list(tmp_path.iterdir())
    with pytest.raises(ValueError, match="finished or discarded"):
        writer.add_columns([1])
