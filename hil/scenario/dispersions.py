"""The forms that a dispersion can take, and what each must be given."""

import difflib
import json
import math
from typing import Any

from hil.scenario.validate import LARGEST, Key, SettingError

FORMS = {
    "normal": "[mean, sigma]",
    "uniform": "[low, high]",
    "choice": "a list of values",
    "grid": "a list of values",
}


def check_form(name: str, form: dict[str, Any], present: Any) -> None:
    """`present` is the value that the setting `name` has when it is not dispersed."""
    key: Key = ("dispersions", name)
    if name.partition(".")[0] == "dispersions":
        raise SettingError(key, "cannot itself be dispersed")
    if len(form) != 1 or not form.keys() <= FORMS.keys():
        raise SettingError(key, f"has {', '.join(form) or 'nothing'}, and {_advice(name, form)}")
    ((kind, given),) = form.items()
    key, listed = (*key, kind), kind in ("choice", "grid")

    def expect(holds: bool, wanted: str) -> None:
        if not holds:
            raise SettingError(key, f"is {json.dumps(given, default=str)[:60]}, and {wanted}")

    expect(isinstance(given, list | tuple) and len(given) > 0, f"must be {FORMS[kind]}")
    shape = _shape(present)
    like = "a number" if shape == () else f"a list of {shape[0]} numbers" if shape else "numbers"
    if listed:
        fits = shape is None or "controller_params" in name or "estimator_params" in name
        expect(fits or all(_shape(each) == shape for each in given), f"each value must be {like}")
        return
    expect(shape is not None or present is None, "the setting is not a number; use choice or grid")
    expect(len(given) == 2, f"must be {FORMS[kind]}")
    first, second = shapes = [_shape(each) for each in given]
    # One sigma may serve every axis.
    matched = second == first or (kind == "normal" and second == ())
    problem = f"must be {FORMS[kind]}, each {like}, at most {LARGEST:g} in size"
    expect(None not in shapes and matched and shape in (None, first), problem)
    firsts, seconds = (each if isinstance(each, list | tuple) else [each] for each in given)
    if kind == "normal":
        expect(min(seconds) >= 0, "sigma must not be negative")
    else:
        ordered = all(low <= high for low, high in zip(firsts, seconds, strict=True))
        expect(ordered, "low must not be more than high")


def _advice(name: str, form: dict[str, Any]) -> str:
    word, value = next(iter(form.items()), ("", None))
    if isinstance(value, dict) and word not in FORMS:
        return f'a key with dots must be in quotes, as "{name}.{word}"'
    close = difflib.get_close_matches(word.lower(), FORMS, n=1) if len(form) == 1 else []
    hint = f" (did you mean {close[0]}?)" if close else ""
    return f"must have just one of {', '.join(FORMS)}{hint}"


def _shape(value: Any) -> tuple[int, ...] | None:
    """() for a number, (n,) for a list of numbers, and None for anything else."""
    if isinstance(value, list | tuple):
        return (len(value),) if value and all(_shape(each) == () for each in value) else None
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    return () if abs(value) <= LARGEST and math.isfinite(value) else None
