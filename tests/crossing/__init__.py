"""Properties that hold of every kernel, model, form of data and result, and need no oracle.

| to add a | write |
| --- | --- |
| kernel | nothing; or a line of `recipes.py`, for better data and a wide prior |
| model | nothing, if it is `Model(data, kernel, rng=)`; or a builder in `cases.py` |
| form of data | a function in `forms.py` |
| result or property | a function in `properties.py` |
| legitimate refusal | a line of `refusals.py` |

`pytest tests/crossing` runs a design in which every pair of choices occurs. `--seed` changes the
data and the triples. `python -m crossing.survey` runs more, or one case, and groups the failures.
"""
