"""The numbers in an alert's sentence."""

import pytest

from stream_clef.detect.alert import Finding, Usual
from stream_clef.detect.incidents.summary import firing_summary


@pytest.mark.parametrize(
    ("name", "rate", "value", "usual", "expected"),
    [
        ("written_bytes_total", True, 1.68e8, (0, 10, 4e4), "168 MB/s (usually 0 to 40 kB/s)"),
        ("wait_seconds", False, 0.25, (0.002, 0.003, 0.004), "250 ms (usually 2 to 4 ms)"),
        ("queue", False, 1234, (3, 3, 3), "1,230 (usually 3)"),
    ],
)
def test_numbers_have_the_unit_that_the_name_tells(name, rate, value, usual, expected):
    finding = Finding(name, "upper", value, usual[1], 1.0, Usual(*usual), (), (), rate)
    assert firing_summary([finding]) == f"{name} is high at {expected}."
