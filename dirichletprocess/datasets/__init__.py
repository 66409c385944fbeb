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
    """Eruptions of the Old Faithful geyser.

    The data are from Azzalini and Bowman (1990), by way of R's datasets package.

    Returns
    -------
    structured ndarray, shape (272,)
        Its fields are `eruptions`, the duration, and `waiting`, both in minutes.
    """
    return _read("faithful.csv")


def galaxies() -> Array:
    """The velocities of galaxies, a classic test of density estimation.

    The data are from Roeder (1990), by way of R's MASS package.

    Returns
    -------
    structured ndarray, shape (82,)
        Its one field is `velocity`, in 1000 km/s. The 78th value is 26.960, as the MASS manual
        corrects it.
    """
    return _read("galaxies.csv")


def rats() -> Array:
    """Tumours among the rats of many experiments.

    The data are from Tarone (1982), by way of R's rstanarm package.

    Returns
    -------
    structured ndarray, shape (71,)
        Its fields are `tumours`, the number of rats with one, and `rats`, the number in the
        experiment.
    """
    return _read("rats.csv")


def remission() -> Array:
    """The remission times of leukaemia patients under two treatments.

    The data are from Gehan (1965), by way of R's MASS package.

    Returns
    -------
    structured ndarray, shape (42,)
        Its fields are `weeks` in remission, `censored` (1 if the time is right-censored) and
        `treatment`.
    """
    return _read("remission.csv")


def coal() -> Array:
    """The dates of coal-mine disasters.

    The data are from Jarrett (1979), by way of R's boot package.

    Returns
    -------
    structured ndarray, shape (191,)
        Its one field is `year`, with the date as its fraction.
    """
    return _read("coal.csv")


def birthweight() -> Array:
    """The weights of babies at birth, with their mothers' risk factors.

    The data are from Hosmer and Lemeshow (1989), by way of R's MASS package.

    Returns
    -------
    structured ndarray, shape (189,)
        Its fields are `low` (1 if under 2.5 kg), `bwt` (the weight in grams), and the mother's
        `age`, `lwt` (weight in pounds), `race`, `smoke`, `ptl` (premature labours), `ht`
        (hypertension), `ui` (uterine irritability) and `ftv` (visits to a physician).
    """
    return _read("birthweight.csv")


def gvhd_positive() -> Array:
    """Flow cytometry of the cells of a patient with graft-versus-host disease.

    The data are from Brinkman et al. (2007), by way of R's mclust package.

    Returns
    -------
    structured ndarray, shape (9083,)
        Its fields are the markers `CD4`, `CD8b`, `CD3` and `CD8`.
    """
    return _read("gvhd_positive.csv.gz")


def gvhd_control() -> Array:
    """Flow cytometry of the cells of a control patient, to compare with `gvhd_positive`.

    The data are from Brinkman et al. (2007), by way of R's mclust package.

    Returns
    -------
    structured ndarray, shape (6809,)
        Its fields are the markers `CD4`, `CD8b`, `CD3` and `CD8`.
    """
    return _read("gvhd_control.csv.gz")


def iris() -> Array:
    """Measurements of the flowers of three species of iris.

    The data are from Anderson (1935), by way of R's datasets package.

    Returns
    -------
    structured ndarray, shape (150,)
        Its fields are `sepal_length`, `sepal_width`, `petal_length` and `petal_width`, in
        centimetres, and `species`.
    """
    return _read("iris.csv")


def crabs() -> Array:
    """Measurements of crabs, whose two species and two sexes make four groups.

    The data are from Campbell and Mahon (1974), by way of R's MASS package.

    Returns
    -------
    structured ndarray, shape (200,)
        Its fields are `species` and `sex`, and in millimetres `frontal_lobe`, `rear_width`,
        `carapace_length`, `carapace_width` and `body_depth`.
    """
    return _read("crabs.csv")


def epilepsy() -> Array:
    """The seizures of 59 patients with epilepsy, in each of four periods of two weeks.

    The data are from Thall and Vail (1990), by way of R's MASS package.

    Returns
    -------
    structured ndarray, shape (236,)
        Its fields are `patient`, `period`, `treatment`, `baseline` (the patient's count over eight
        weeks), `age` and `seizures`.
    """
    return _read("epilepsy.csv")


def motorcycle() -> Array:
    """The acceleration of the head in a simulated motorcycle crash.

    The data are from Silverman (1985), by way of R's MASS package.

    Returns
    -------
    structured ndarray, shape (133,)
        Its fields are `time`, in milliseconds, and `acceleration`, in g.
    """
    return _read("motorcycle.csv")


def airquality() -> Array:
    """Daily air quality in New York in 1973, with missing values.

    The data are from Chambers et al. (1983), by way of R's datasets package.

    Returns
    -------
    structured ndarray, shape (153,)
        Its fields are `ozone`, `solar`, `wind` and `temperature`. NaN marks a missing value.
    """
    return _read("airquality.csv", float)


def cosmesis() -> Array:
    """Interval-censored times until patients' breasts deteriorated after treatment.

    The data are from Beadle et al. (1984), by way of R's KMsurv package.

    Returns
    -------
    structured ndarray, shape (95,)
        Its fields are `lower` and `upper`, the months between which it happened, and `treatment`.
        An infinite `upper` means that it was not seen to happen.
    """
    rows = _read("cosmesis.csv", (float, float, "U40"))
    rows["upper"][np.isnan(rows["upper"])] = np.inf
    return rows


def nile() -> Array:
    """The yearly flow of the Nile at Aswan, from 1871 to 1970.

    The data are from Cobb (1978), by way of R's datasets package.

    Returns
    -------
    structured ndarray, shape (100,)
        Its fields are `year` and `flow`, in 10^8 cubic metres.
    """
    return _read("nile.csv")


def melanoma() -> Array:
    """The survival of patients after surgery for melanoma.

    The data are from Andersen et al. (1993), by way of R's MASS package.

    Returns
    -------
    structured ndarray, shape (205,)
        Its fields are `time` (in days), `status`, `sex`, `age`, `year`, `thickness` (in
        millimetres) and `ulcer`. Status 1 is death from melanoma, 2 is alive, and 3 is death from
        another cause.
    """
    return _read("melanoma.csv")


def sleepstudy() -> Array:
    """The reaction times of 18 subjects after 0 to 9 days of short sleep.

    The data are from Belenky et al. (2003), by way of R's lme4 package.

    Returns
    -------
    structured ndarray, shape (180,)
        Its fields are `reaction`, in milliseconds, `days` and `subject`.
    """
    return _read("sleepstudy.csv")


def sp500() -> Array:
    """The daily returns of the Standard and Poor's 500 index in the 1990s.

    The data are from R's MASS package.

    Returns
    -------
    structured ndarray, shape (2780,)
        Its one field is `change`, in per cent.
    """
    return _read("sp500.csv")


def _read(name: str, types: Any = None) -> Array:
    content = resources.files(__name__).joinpath(name).read_bytes()
    lines = (gzip.decompress(content) if name.endswith(".gz") else content).decode().splitlines()
    return np.genfromtxt(lines, delimiter=",", names=True, dtype=types, encoding="utf-8")
