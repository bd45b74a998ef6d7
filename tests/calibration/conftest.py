"""Gathers what the tests measure into the table of docs/calibration.md."""

import pytest

from helpers.calibration_maps import SETTINGS


@pytest.fixture
def enter(record_property):
    """Return a function that enters a share and its 95% interval in the table."""

    def enter(row, column, share, lower, upper):
        text = f"{100 * share:.1f} ({100 * lower:.1f} to {100 * upper:.1f})"
        record_property("entry", (row, column, text))

    return enter


def pytest_terminal_summary(terminalreporter):
    rows, columns = {}, [*SETTINGS, "suppressed", "power", "power, weak", "power, all counts"]
    for outcome in ("passed", "failed", "xfailed"):
        for report in terminalreporter.getreports(outcome):
            for _, (row, column, text) in report.user_properties:
                rows.setdefault(row, {})[column] = text
    lines = [[row, *(rows[row].get(column, "") for column in columns)] for row in sorted(rows)]
    for line in [["", *columns], ["---"] * (1 + len(columns)), *lines] if rows else []:
        terminalreporter.write_line(f"| {' | '.join(line)} |")
