"""Models from arrays and files."""

import gzip
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import peaceman
from peaceman import Model
from problems import DIET_MPS, INF, signs

DENSE = np.array([[1, 0, 2], [0, 3, 4]])
FORMATS = ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"]


def with_matrix(matrix):
    return Model(np.ones(np.shape(matrix)[1]), matrix, row_bounds=(0, 1))


def assert_same(left, right):
    for part in ("name", "maximize", "offset", "cost", "row_bounds", "column_bounds"):
        assert_array_equal(getattr(left, part), getattr(right, part))
    assert (left.row_names, left.column_names) == (right.row_names, right.column_names)
    assert_array_equal(left.matrix.toarray(), right.matrix.toarray())


@pytest.mark.parametrize("family", ["array", "matrix"])
@pytest.mark.parametrize("form", FORMATS)
def test_every_sparse_format(form, family):
    matrix = getattr(sparse, f"{form}_{family}")(DENSE)
    assert_array_equal(with_matrix(matrix).matrix.toarray(), DENSE)


@pytest.mark.parametrize(
    "matrix",
    [
        DENSE.tolist(),
        np.asfortranarray(DENSE, dtype=float),
        np.repeat(DENSE.astype(float), 2, axis=1)[:, ::2],
        *(DENSE.astype(kind) for kind in ("u1", "f2", "f4", ">f8", np.longdouble, object)),
    ],
)
def test_every_dense_layout(matrix):
    assert_array_equal(with_matrix(matrix).matrix.toarray(), DENSE)


def test_strided_and_unaligned_vectors():
    unaligned = np.frombuffer(b"\0" + np.arange(3.0).tobytes(), offset=1)
    model = Model(unaligned, column_bounds=(np.arange(6.0)[::-2], None))
    assert_array_equal(model.cost, [0, 1, 2])
    assert_array_equal(model.column_bounds[0], [5, 3, 1])


@pytest.mark.parametrize("width", [np.int32, np.int64])
def test_index_widths(width):
    matrix = sparse.csr_array(DENSE)
    matrix.indices, matrix.indptr = matrix.indices.astype(width), matrix.indptr.astype(width)
    assert_array_equal(with_matrix(matrix).matrix.toarray(), DENSE)


@pytest.mark.parametrize("index", [-1, 3, 2**32, 2**32 + 1, -(2**32)])
@pytest.mark.parametrize("form", ["csr", "coo"])
def test_an_index_out_of_range_is_refused_and_never_wrapped(form, index):
    matrix = sparse.coo_array(DENSE).asformat(form)
    columns = np.array([index, 2, 1, 2], dtype=np.int64)
    if form == "csr":
        matrix.indices = columns
    else:
        matrix.coords = (matrix.row, columns)
    with pytest.raises(ValueError, match="matrix is malformed"):
        with_matrix(matrix)


def test_broken_offsets_are_refused():
    matrix = sparse.csr_array(DENSE)
    matrix.indptr[1] = 10**6
    with pytest.raises(ValueError, match="matrix is malformed"):
        with_matrix(matrix)


def test_repeated_entries_are_summed_without_overflow():
    matrix = sparse.coo_array((np.int8([100, 100]), ([0, 0], [0, 0])))
    assert_array_equal(with_matrix(matrix).matrix.toarray(), [[200]])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"cost": [1, np.nan]}, "cost of column 1 is NaN"),
        ({"cost": [1, 2j]}, "cost must hold real numbers"),
        ({"cost": ["a", "b"]}, "cost must hold real numbers"),
        ({"cost": np.ma.array([1, 2], mask=[0, 1])}, "masked"),
        ({"cost": np.ones((2, 2))}, "cost must be a vector"),
        ({"cost": [1, 2, 3]}, "matrix has 2 columns, but cost has length 3"),
        ({"matrix": [1, 2]}, "matrix must have two dimensions"),
        ({"matrix": [[1, 2], [3]]}, "matrix must hold real numbers"),
        ({"matrix": [[1, INF]]}, "coefficient of column 1 in row 0"),
        ({"matrix": sparse.csr_array([[1, 2j]])}, "real numbers"),
        ({"matrix": sparse.coo_array((2**32 + 1, 2))}, "limit is 2147483647"),
        ({"row_bounds": None}, "needs row_bounds"),
        ({"row_bounds": ([0, 0], 1)}, "length 2, but the model has 1 rows"),
        ({"row_bounds": (np.nan, 1)}, "lower bound of row 0"),
        ({"column_bounds": [(0, 1), (0, 1)]}, "must be a tuple"),
        ({"column_bounds": (INF, None)}, "lower bound of column 0"),
        ({"offset": INF}, "constant is inf"),
        ({"offset": [1, 2]}, "offset must be one number"),
        ({"maximize": "no"}, "True or False"),
        ({"column_names": ["a"]}, "name vector has length 1"),
        ({"column_names": ["a", "\udc80"]}, "column_names must be valid Unicode"),
        ({"column_bounds": ([None, np.nan], 1)}, "lower bound of column 1"),
        ({"column_names": "ab"}, "sequence of strings"),
    ],
)
def test_bad_input_names_its_cause(change, cause):
    with pytest.raises(ValueError, match=cause):
        Model(**{"cost": [1, 2], "matrix": [[1, 1]], "row_bounds": (0, 1), **change})


def test_none_means_no_bound():
    model = Model([1, 1], column_bounds=([0, None], None))
    assert_array_equal(model.column_bounds, [[0, -INF], [INF, INF]])


def test_a_model_never_changes():
    cost = np.array([1.0, 2.0])
    model = Model(cost)
    cost[0] = 5
    assert_array_equal(model.cost, [1, 2])
    with pytest.raises(ValueError, match="read-only"):
        model.cost[0] = 5


def test_pickling():
    assert_same(pickle.loads(pickle.dumps(signs(offset=2))), signs(offset=2))


def test_reading(tmp_path):
    path = tmp_path / "diet.mps.gz"
    path.write_bytes(gzip.compress(DIET_MPS.encode()))
    model = peaceman.read(path)
    assert repr(model) == "<peaceman.Model 'diet': minimize, 1 rows, 2 columns, 2 entries>"
    assert (model.row_names, model.column_names) == (("energy",), ("oats", "milk"))
    assert_array_equal(model.column_bounds, [[0, 0], [3, INF]])


def test_writing(diet, tmp_path):
    model = peaceman.read(diet)
    model.write(tmp_path / "copy.mps")
    assert_same(peaceman.read(tmp_path / "copy.mps"), model)


def test_integer_columns_are_solved_only_as_a_relaxation(diet):
    diet.write_text(DIET_MPS.replace("UP bound", "UI bound"))
    read = peaceman.read(diet)
    built = Model([1, 1], integer_columns=[0])
    for model in read, pickle.loads(pickle.dumps(read)), built:
        assert model.integer_columns == (0,)
        with pytest.raises(ValueError, match="the setting relax"):
            peaceman.solve(model)
        assert peaceman.solve(model, relax=True).relaxed
    assert not peaceman.solve(Model([1, 1]), relax=True).relaxed


@pytest.mark.parametrize("columns", [[-1], [0.5], [True, False], [[0]], [2]])
def test_integer_columns_must_be_indices(columns):
    with pytest.raises(ValueError, match="integer"):
        Model([1, 1], integer_columns=columns)


def test_what_the_reader_assumes_is_a_warning(diet):
    diet.write_text(DIET_MPS.replace("UP bound oats", "UP bound rye"))
    with pytest.warns(UserWarning, match="in no row"):
        peaceman.read(diet)


def test_bad_files(diet):
    with pytest.raises(FileNotFoundError, match=r"missing\.mps"):
        peaceman.read(diet.with_name("missing.mps"))
    diet.write_text(DIET_MPS.replace("rhs energy", "rhs protein"))
    with pytest.raises(ValueError, match=r"line 9.*protein"):
        peaceman.read(diet)
