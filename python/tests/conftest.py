import pytest

from problems import DIET_MPS


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail a test that would be skipped")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and not hasattr(report, "wasxfail") and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", report.longrepr[-1]
    return report


@pytest.fixture
def diet(tmp_path):
    """A model file whose optimum is 9, at (3, 1)."""
    path = tmp_path / "diet.mps"
    path.write_text(DIET_MPS)
    return path
