"""Applying the makers' rules on quality."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pyaod._guesses import report_guess
from pyaod.io._fills import as_floats
from pyaod.products._catalogue import Product, Quality, Test


def passes(test: Test, flag: np.ndarray) -> np.ndarray:
    if test.values is None:
        return np.isfinite(as_floats(flag))
    known = np.isfinite(flag)
    if test.bits is not None:
        first, count = test.bits
        flag = np.where(known, flag, 0).astype(np.int32) >> first & 2**count - 1
    found = np.zeros(flag.shape, bool)
    for value in test.values:
        found |= flag == value
    return found & known


def best_pixels(rule: Quality, read: Callable[[str], np.ndarray]) -> np.ndarray:
    flags = {name: read(name) for name in rule.flags}
    return np.any(
        [np.all([passes(test, flags[test.flag]) for test in way], axis=0) for way in rule.ways], axis=0
    )


def choose_rule(product: Product | None, flags: Mapping[str, Mapping[Any, Any]]) -> Quality | None:
    """`flags` has the attributes of those of the product's flags that the source has."""
    for rule in product.quality if product else ():
        if set(rule.flags) <= set(flags) and re.search(
            rule.if_described, str(flags[rule.flags[0]]), re.IGNORECASE
        ):
            return rule
    return None


def describe_rule(rule: Quality | None, product: Product | None) -> str:
    if rule is not None:
        return rule.advice
    return "no flag; its maker has screened it" if product and product.is_screened else "no flag"


def report_no_rule(source: str, product: Product | None) -> None:
    screened = ", which its maker has already screened," if product and product.is_screened else ""
    report_guess(source, f"has no quality flag that pyaod knows, so all its pixels{screened} count")
