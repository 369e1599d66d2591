"""Prove that the digits of golden data are right, with none of refdlr's code.

    python validation/prove_golden.py DIRECTORY [--group kernel,grids] [--max-lambda 1e4] [--jobs 2]

From the inputs of a case, the modules in proof/ enclose each true value in a ball, with
python-flint. Ball arithmetic is rigorous: the true value lies in the ball, whatever has been
rounded. This script compares the stored digits with the ball, and doubles the precision until each
number has one of these statuses:

- proved: all of the ball lies within half a unit of the last digit, so the number is the true
  value, correctly rounded. An integer is the result of certified comparisons.
- bounded: the number is 0, which no ball can prove. The ball lies 20 digits below the last digit
  of the largest number in the array; in a fixed-point array, within half a unit of that digit.
- wrong: none of the ball qualifies. Every number of an output is wrong if the output is missing,
  unknown or of another shape, and every number of a case if its inputs are invalid.
- not covered: only the shape was checked. The reason is printed.

The exit status is 1 if a number is wrong or undecided, and 2 for data that cannot be read.
"""

import argparse
import json
import math
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from flint import ctx
from proof.digits import STATUSES, check_output
from proof.groups import FIXED_POINT_GROUPS, GROUPS
from proof.outputs import InvalidCaseError, PrecisionError, Uncovered, flatten

#: The first attempt has this many bits beyond the stored digits, and the last at most this many.
EXTRA_BITS, MAX_BITS = 50, 20_000
MIN_DIGITS, MAX_DIGITS = 17, 1000


@dataclass
class Report:
    """The result for one case."""

    #: Numbers by status, and the uncovered ones by reason.
    counts: Counter = field(default_factory=Counter)
    reasons: Counter = field(default_factory=Counter)
    messages: list = field(default_factory=list)

    def add_failure(self, status, number_count, message):
        self.counts[status] += max(number_count, 1)
        self.messages.append(message)


def get_cutoff(case):
    return case["inputs"].get("beta", 0) * case["inputs"].get("w_max", 0)


def validate_inputs(case):
    """Check what the inputs of all groups have in common."""
    inputs, digits = case["inputs"], case["digits"]
    if type(digits) is not int or not MIN_DIGITS <= digits <= MAX_DIGITS:
        raise InvalidCaseError(f"digits is {digits!r}, expected {MIN_DIGITS} to {MAX_DIGITS}")
    if any(isinstance(x, float) and not math.isfinite(x) for x in flatten(inputs)):
        raise InvalidCaseError("an input is not finite")
    for name in ("beta", "w_max", "eps"):
        if not all(x > 0 for x in flatten(inputs.get(name, []))):
            raise InvalidCaseError(f"{name} is {inputs[name]!r}, expected a positive number")
    for name in ("tau", "tau_pairs"):
        if not all(0 <= tau <= inputs["beta"] for tau in flatten(inputs.get(name, []))):
            raise InvalidCaseError(f"{name} leaves the interval from 0 to beta")


def check_case(group, case, expected, optional_outputs):
    """Compare the stored outputs with the expected ones."""
    report, outputs = Report(), case["outputs"]
    for name in expected | outputs:
        if name not in outputs:
            if name not in optional_outputs:
                report.add_failure("wrong", math.prod(expected[name].shape), f"{name} is missing")
            continue
        try:
            if name not in expected:
                raise InvalidCaseError("the output is unknown")
            is_fixed_point = group in FIXED_POINT_GROUPS
            counts = check_output(outputs[name], expected[name], case["digits"], is_fixed_point)
        except InvalidCaseError as error:
            report.add_failure("wrong", len(flatten(outputs[name])), f"{name}: {error}")
            continue
        report.counts += counts
        report.messages += [
            f"{counts[s]} {s} in {name}" for s in ("wrong", "undecided") if counts[s]
        ]
        if isinstance(expected[name], Uncovered):
            report.reasons[expected[name].reason] += counts.total()
            report.messages += [expected[name].note] if expected[name].note else []
    return report


def prove_case(group, case, max_lambda, optional_outputs):
    """Check one case, and double the precision while a number is undecided."""
    report, number_count = Report(), len(flatten(case["outputs"]))
    try:
        validate_inputs(case)
        if get_cutoff(case) > max_lambda:
            report.counts["not covered"] = number_count
            report.reasons["beta * w_max is above --max-lambda"] = number_count
            return report
        bits = case["digits"] * 10 // 3 + EXTRA_BITS
        while bits <= MAX_BITS:
            ctx.prec, was_wrong = bits, bool(report.counts["wrong"])
            try:
                report = check_case(group, case, GROUPS[group](case), optional_outputs)
            # flint raises ZeroDivisionError if it cannot show that a matrix has an inverse.
            except (PrecisionError, ZeroDivisionError) as error:
                report = Report()
                report.add_failure("undecided", number_count, f"undecided: {error}")
            # A case that has failed gets one more attempt, which usually decides the rest.
            if was_wrong or not report.counts["undecided"]:
                break
            bits *= 2
    except (InvalidCaseError, LookupError, TypeError, ValueError, AttributeError) as error:
        cause = error if isinstance(error, InvalidCaseError) else f"malformed inputs: {error!r}"
        report = Report()
        report.add_failure("wrong", number_count, str(cause))
    return report


def read_json(path):
    content = json.loads(path.read_text("utf-8-sig"))
    if not isinstance(content, dict):
        raise ValueError(f"{path} is not a JSON object")
    return content


def read_cases(directory, selected_groups):
    """Return pairs of a group and a case, and the names of the outputs that may be absent."""
    files = {path.name: read_json(path) for path in sorted(directory.glob("*.json"))}
    manifest = files.pop("manifest.json", {})
    files.pop("schema.json", None)
    if not selected_groups and (
        missing := set(manifest.get("files", ())) - {*files, "schema.json"}
    ):
        raise ValueError(f"{directory} lacks {min(missing)}, which its manifest lists")
    datasets = defaultdict(list)
    for name, content in files.items():
        if content.get("format") != "refdlr-golden":
            if name in manifest.get("files", ()) or Path(name).stem in GROUPS:
                raise ValueError(f"{name} is not golden data")
        elif content["version"] != 1 or content["group"] not in GROUPS or not content["cases"]:
            raise ValueError(f"{name} must have version 1, a known group, and at least one case")
        else:
            datasets[content["group"]] += content["cases"]
    if not datasets:
        raise ValueError(f"{directory} holds no golden data")
    if unknown := set(selected_groups) - set(datasets):
        raise ValueError(f"{directory} has no group {min(unknown)}, only {', '.join(datasets)}")
    cases = [(g, case) for g in dict.fromkeys(selected_groups or datasets) for case in datasets[g]]
    for _, case in cases:
        if "id" not in case or not all(isinstance(case[k], dict) for k in ("inputs", "outputs")):
            raise ValueError("each case needs an id, and objects for its inputs and outputs")
    # The first release stored no condition numbers.
    is_first_release = manifest.get("made_with", {}).get("refdlr", "").startswith("0.1.")
    return cases, {"condition"} if is_first_release else set()


def print_summary(counts_by_group, reasons_by_group):
    for group, reasons in reasons_by_group.items():
        for reason, count in reasons.items():
            print(f"{group}: {count} not covered, because {reason}")
    rows = counts_by_group | {"all": sum(counts_by_group.values(), Counter())}
    print(f"{'group':16}", *(f"{status:>12}" for status in STATUSES))
    for group, counts in rows.items():
        print(f"{group:16}", *(f"{counts[status]:12}" for status in STATUSES))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("directory", type=Path)
    parser.add_argument("--group", action="append", default=[], help="only these; use commas")
    parser.add_argument("--max-lambda", type=float, default=math.inf, help="of beta * w_max")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    if options.jobs < 1:
        parser.error(f"--jobs must be at least 1, got {options.jobs}")
    try:
        groups = [group for text in options.group for group in text.split(",")]
        cases, optional_outputs = read_cases(options.directory, groups)
    except (ValueError, KeyError, TypeError, OSError, RecursionError) as error:
        parser.error(f"cannot read the data: {error}")

    counts, reasons = defaultdict(Counter), defaultdict(Counter)
    with ProcessPoolExecutor(options.jobs) as pool:
        futures = [
            pool.submit(prove_case, group, case, options.max_lambda, optional_outputs)
            for group, case in cases
        ]
        for (group, case), future in zip(cases, futures, strict=True):
            report = future.result()
            counts[group] += report.counts
            reasons[group] += report.reasons
            for message in report.messages:
                print(f"{case['id']}: {message}", flush=True)
    print_summary(counts, reasons)
    return int(any(count["wrong"] or count["undecided"] for count in counts.values()))


if __name__ == "__main__":
    sys.exit(main())
