"""Run a case's properties, and gather every failure."""

import contextlib
import warnings

from matplotlib import pyplot

from .cases import LONG
from .properties import PROPERTIES, Doubt
from .refusals import excuse


@contextlib.contextmanager
def strict():
    """Short fits earn the library's own warnings. Any other is an error."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", UserWarning)
        yield


def holds(name, case):
    """True if the property holds, and False if the call is rightly refused."""
    try:
        PROPERTIES[name](case)
    except (ValueError, TypeError) as error:
        excuse(error, case, name)
        return False
    finally:
        pyplot.close("all")
    return True


def failures(case, names):
    """{property: error}. What a short chain leaves in `Doubt`, a long one decides."""
    found, longer = {}, case.twin(draws=LONG)
    for name in dict.fromkeys(["fits", *names]):
        try:
            with strict():
                try:
                    worked = holds(name, case)
                except Doubt:
                    worked = holds("fits", longer) and holds(name, longer)
        except Exception as error:  # kept, so that one fault does not hide the next
            error.add_note(f"In {name} of {case}")
            found[name], worked = error, False
        if name == "fits" and not worked:
            break
    return found
