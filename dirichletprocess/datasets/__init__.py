"""Public data sets. Each is a NumPy structured array: take a column by name, or fit it whole."""

from __future__ import annotations

import gzip
from importlib import resources
from typing import Any

import numpy as np

from mixing_distributions.common.arrays import Array

__all__ = [
    "airquality",
    "birthweight",
    "coal",
    "cosmesis",
    "crabs",
    "epilepsy",
    "faithful",
    "galaxies",
    "gvhd_control",
    "gvhd_positive",
    "iris",
    "melanoma",
    "motorcycle",
    "nile",
    "rats",
    "remission",
    "sleepstudy",
    "sp500",
]


def faithful() -> Array:
    """272 eruptions of Old Faithful: `eruptions` (duration) and `waiting`, in minutes.

    Azzalini and Bowman (1990), by way of R's `datasets`.
    """
    return _read("faithful.csv")


def galaxies() -> Array:
    """The `velocity` of 82 galaxies, in 1000 km/s.

    Roeder (1990), by way of R's `MASS`. The 78th value is 26.960, as the MASS manual corrects it.
    """
    return _read("galaxies.csv")


def rats() -> Array:
    """71 experiments: the rats with `tumours`, and all `rats`.

    Tarone (1982), by way of R's `rstanarm`.
    """
    return _read("rats.csv")


def remission() -> Array:
    """42 leukaemia patients: `weeks` in remission, `censored` (1 if right-censored), `treatment`.

    Gehan (1965), by way of R's `MASS`.
    """
    return _read("remission.csv")


def coal() -> Array:
    """The dates of 191 coal-mine disasters, as a decimal `year`.

    Jarrett (1979), by way of R's `boot`.
    """
    return _read("coal.csv")


def birthweight() -> Array:
    """189 births: `low` (under 2.5 kg), `bwt` (grams), and the mother's risk factors.

    Those are `age`, `lwt` (weight in pounds), `race`, `smoke`, `ptl` (premature labours), `ht`
    (hypertension), `ui` (uterine irritability) and `ftv` (visits to a physician).
    Hosmer and Lemeshow (1989), by way of R's `MASS`.
    """
    return _read("birthweight.csv")


def gvhd_positive() -> Array:
    """9,083 cells of a patient with graft-versus-host disease: `CD4`, `CD8b`, `CD3`, `CD8`.

    Brinkman et al. (2007), by way of R's `mclust`.
    """
    return _read("gvhd_positive.csv.gz")


def gvhd_control() -> Array:
    """6,809 cells of a control patient, with the markers and the source of `gvhd_positive`."""
    return _read("gvhd_control.csv.gz")


def iris() -> Array:
    """150 flowers: four measurements in centimetres, and the `species`.

    Anderson (1935), by way of R's `datasets`.
    """
    return _read("iris.csv")


def crabs() -> Array:
    """200 crabs: `species` and `sex`, which give four groups, and five measurements in millimetres.

    Campbell and Mahon (1974), by way of R's `MASS`.
    """
    return _read("crabs.csv")


def epilepsy() -> Array:
    """The `seizures` of each of 59 values of `patient`, in each two-week `period` of four.

    Also their `treatment`, their `age`, and their `baseline` count over eight weeks.
    Thall and Vail (1990), by way of R's `MASS`.
    """
    return _read("epilepsy.csv")


def motorcycle() -> Array:
    """133 readings in a simulated crash: `time` in milliseconds, and head `acceleration` in g.

    Silverman (1985), by way of R's `MASS`.
    """
    return _read("motorcycle.csv")


def airquality() -> Array:
    """153 days in New York in 1973: `ozone`, `solar`, `wind` and `temperature`. NaN is missing.

    Chambers et al. (1983), by way of R's `datasets`.
    """
    return _read("airquality.csv", float)


def cosmesis() -> Array:
    """95 patients' months to breast deterioration, between `lower` and `upper`; and `treatment`.

    An infinite `upper` is an open end. Beadle et al. (1984), by way of R's `KMsurv`.
    """
    rows = _read("cosmesis.csv", (float, float, "U40"))
    rows["upper"][np.isnan(rows["upper"])] = np.inf
    return rows


def nile() -> Array:
    """The `flow` at Aswan in each `year` from 1871 to 1970, in 10^8 cubic metres.

    Cobb (1978), by way of R's `datasets`.
    """
    return _read("nile.csv")


def melanoma() -> Array:
    """205 patients after surgery: `time`, `status`, `sex`, `age`, `year`, `thickness` and `ulcer`.

    Time is in days, and thickness in mm. Status 1 is death from melanoma, 2 is alive, and 3 is
    another death. Andersen et al. (1993), by way of R's `MASS`.
    """
    return _read("melanoma.csv")


def sleepstudy() -> Array:
    """The `reaction` time, in ms, of each of 18 `subject`s after 0 to 9 `days` of short sleep.

    Belenky et al. (2003), by way of R's `lme4`.
    """
    return _read("sleepstudy.csv")


def sp500() -> Array:
    """The daily `change` of the Standard and Poor's 500 index in the 1990s, in per cent.

    There are 2,780 days. By way of R's `MASS`.
    """
    return _read("sp500.csv")


def _read(name: str, types: Any = None) -> Array:
    content = resources.files(__name__).joinpath(name).read_bytes()
    lines = (gzip.decompress(content) if name.endswith(".gz") else content).decode().splitlines()
    return np.genfromtxt(lines, delimiter=",", names=True, dtype=types, encoding="utf-8")
