"""A calibration at rest in words, tables and plots."""

from collections.abc import Iterator

import numpy as np

from ..bench.calibration import lines
from ..bench.calibration.spread import Among, Spread
from ..bench.calibration.static import Calibration, Specimen, Terms
from ..metrology.statistics.estimates import redundancy
from .figures import between, figure, headed, plus_minus
from .page import Table
from .plots import Plot, line_plot, strokes, thinning
from .sections import Section

_BEYOND = 0.05  # of the span, past the last set point


def sections(found: Calibration) -> list[Section]:
    parts = [_of_specimen(each, found.terms, found.unit) for each in found.specimens]
    return [*parts, _of_type(found, found.spread)] if found.spread else parts


def warnings(specimen: Specimen, terms: Terms) -> Iterator[str]:
    (low, high), reference = terms.range, specimen.pairs.reference
    if max(reference.min() - low, high - reference.max()) > _BEYOND * (high - low):
        covered = f"{reference.min():g} to {reference.max():g}"
        yield f"Only {covered} was calibrated: outside that, the curve is extended and the class is untested."
    if specimen.errors.hysteresis is None:
        yield "No set point was approached from both sides, so keep the datasheet's `hysteresis`."
    if (times := redundancy(specimen.errors.autocorrelation)) > 1:
        yield f"Neighbouring errors are alike, as if it drifts: {times:.1f} readings count as one."
    if specimen.correction is None:
        yield "There is no correction, since the readings do not rise steadily with the reference."
    elif terms.reference_accuracy is None:
        yield "The reference is taken as exact; --reference-accuracy counts its error."


def _of_specimen(specimen: Specimen, terms: Terms, unit: str) -> Section:
    errors, correction = specimen.errors, specimen.correction
    title = f"{len(specimen.pairs):,} readings at {len(errors.points)} set points"
    header = [headed("reference", unit), "systematic error", "hysteresis", "correction"]
    references = np.array([point.reference for point in errors.points.values()])
    readings = references + [point.systematic.value for point in errors.points.values()]
    added = map(plus_minus, correction.at(readings)) if correction else [""] * len(readings)
    rows = [
        [f"{point.reference:.7g}", plus_minus(point.systematic), plus_minus(point.hysteresis), text]
        for point, text in zip(errors.points.values(), added, strict=True)
    ]
    pasted = {}
    if correction:
        replaced = f"accuracy, bias, noise{', hysteresis' * bool(errors.hysteresis)} and resolution"
        pasted = {
            "For its channel in the plant file:": lines.channel_lines(correction),
            f"For its instrument, in place of {replaced}:": lines.instrument_lines(correction, terms),
        }
    return Section(
        title=f"Specimen {specimen.name}: {title}" if specimen.name else title,
        tables=[Table(header, rows, left=0)],
        findings=dict(_findings(specimen, terms, unit)),
        warnings=list(warnings(specimen, terms)),
        lines=pasted,
        plots=list(_plots(specimen, unit)),
        unfit=specimen.verdict.fit is False,
    )


def _findings(specimen: Specimen, terms: Terms, unit: str) -> Iterator[tuple[str, str]]:
    errors = specimen.errors
    yield "Systematic error", f"up to {between(errors.systematic, unit)}"
    yield "Zero error", f"{plus_minus(errors.zero, unit)}, at {terms.range[0]:g}"
    yield "Gain error", plus_minus(errors.gain, "%", 100)
    if errors.nonlinearity:
        yield "Non-linearity", f"up to {between(errors.nonlinearity, unit)} from the best straight line"
    if largest := errors.largest_hysteresis:
        yield "Hysteresis", f"{plus_minus(errors.hysteresis, unit)} on average, and up to {between(largest)}"
    yield "Noise (sd)", between(errors.sd, unit)
    if errors.autocorrelation:
        yield "Autocorrelation", f"{between(errors.autocorrelation)} from one reading to the next"
    if correction := specimen.correction:
        parts = (
            f"{each.value:.5g} (sd {each.sd:.3g})" + " x" * bool(power) + f"^{power}" * (power > 1)
            for power, each in enumerate(correction.coefficients)
        )
        low = terms.range[0]
        origin = f" {'less' if low > 0 else 'plus'} {abs(low):g}" if low else ""
        yield "Correction", f"{' + '.join(parts).replace('+ -', '- ')}; x is the reading{origin}"
    yield "Verdict", _verdict(specimen, terms.accuracy_class)


def _verdict(specimen: Specimen, asked: float | None) -> str:
    verdict = specimen.verdict
    found = f"the largest error is {figure(verdict.error)} % of the span"
    if verdict.hysteresis is not None:
        found += f", and the hysteresis {figure(verdict.hysteresis)} %"
    if asked is None:
        return f"It meets class {verdict.best_class:g}: {found}."
    close = " That is within the noise and the reference's error of the limit." * verdict.close
    return f"{'Fit' if verdict.fit else 'UNFIT'} for class {asked:g}: {found}.{close}"


def _plots(specimen: Specimen, unit: str) -> Iterator[Plot]:
    pairs, points = specimen.pairs, specimen.errors.points.values()
    every = thinning(len(pairs))
    middle = np.array([(point.reference, point.systematic.value) for point in points]).T
    drawn = {
        "limits": strokes(pairs.reference[every], [pairs.error[every]]),
        "fitted": (middle[0], middle[1]),
    }
    title = f"{headed('Errors', unit)}; the line is the systematic error"
    yield line_plot(title, headed("reference", unit), drawn)
    if correction := specimen.correction:
        at = correction.readings
        value, _, low, high = np.array(correction.at(at)).T
        title = f"{headed('Correction', unit)}, with its 95 % limits"
        drawn = {"low": (at, low), "high": (at, high), "fitted": (at, value)}
        yield line_plot(title, headed("reading", unit), drawn)


def _of_type(found: Calibration, spread: Spread) -> Section:
    def told(among: Among, unit: str, scale: float = 1) -> str:
        mean, sd = plus_minus(among.mean, unit, scale), between(among.sd, unit, scale)
        return f"{mean} on average, with an sd of {sd}"

    header = [headed("reference", found.unit), "specimens", "mean systematic error", "its sd"]
    rows = [
        [f"{reference:.7g}", str(each.specimens), plus_minus(each.mean), between(each.sd)]
        for reference, each in spread.points.items()
    ]
    findings = {"Zero error": told(spread.zero, found.unit), "Gain error": told(spread.gain, "%", 100)}
    if found.fit is not None:
        unfit = [each.name for each in found.specimens if not each.verdict.fit]
        findings["Verdict"] = f"UNFIT: {', '.join(unfit)}." if unfit else "All are fit."
    typical = lines.type_lines(found)
    pasted = {"For an instrument of this type that has no correction:": typical} if typical else {}
    tables = [Table(header, rows, left=0)] if rows else []
    title = f"All {len(found.specimens)} specimens"
    return Section(title, tables, findings, warnings=[], lines=pasted, plots=[], unfit=found.fit is False)
