"""A short run of the calibration harness. `benchmarks/intervals.py` is the long one."""

import calibration
import pytest
from scipy import stats

pytestmark = pytest.mark.slow

REPEATS, DRAWS = 60, 80


@pytest.mark.slow
@pytest.mark.parametrize("name", calibration.SCENARIOS)
def test_intervals_cover_as_often_as_they_say(name, rng):
    # Between its 5% and 95% points, a sample of this size holds a further draw a little less often.
    chance = calibration.LEVEL * (DRAWS - 1) / (DRAWS + 1)
    least, most = stats.binom.interval(1 - 2e-5, REPEATS, chance)
    for what, share in calibration.coverage(
        calibration.SCENARIOS[name], REPEATS, DRAWS, rng
    ).items():
        # A ball holds at least its level, since partitions are discrete.
        assert least <= round(share * REPEATS) <= (REPEATS if what == "ball" else most), what
