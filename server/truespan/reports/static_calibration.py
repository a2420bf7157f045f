"""The words, tables and plots of a static calibration, which compares steady readings with a reference.

A specimen is one individual instrument. Several specimens of one type can be calibrated together.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..bench.calibration.lines import channel_lines, instrument_lines, type_lines
from ..bench.calibration.spread import Among, Spread
from ..bench.calibration.static import Calibration, Specimen, Terms
from ..metrology.statistics.estimates import Estimate, redundancy
from .calibration_sections import Section
from .formatting import format_interval, format_number, format_plus_minus, heading
from .line_plots import Line, LinePlot, dots, line_plot, thinning_slice
from .table import Table

# The range may reach past the outermost set point by this share of the span without a warning.
_MAX_UNCALIBRATED_SHARE = 0.05


def sections(calibration: Calibration) -> list[Section]:
    """Return a section for each specimen, and one on their spread if there are several."""
    result = [
        _specimen_section(specimen, calibration.terms, calibration.unit) for specimen in calibration.specimens
    ]
    if calibration.spread:
        result.append(_spread_section(calibration, calibration.spread))
    return result


def warnings(specimen: Specimen, settings: Terms) -> Iterator[str]:
    """Yield what the reader must know before trusting this specimen's results."""
    low, high = settings.range
    reference = specimen.pairs.reference
    uncalibrated = max(reference.min() - low, high - reference.max())
    if uncalibrated > _MAX_UNCALIBRATED_SHARE * (high - low):
        covered = f"{reference.min():g} to {reference.max():g}"
        yield f"Only {covered} was calibrated: outside that, the curve is extended and the class is untested."
    if specimen.errors.hysteresis is None:
        yield "No set point was approached from both sides, so keep the datasheet's `hysteresis`."
    factor = redundancy(specimen.errors.autocorrelation)
    if factor > 1:
        yield f"Neighbouring errors are alike, as if it drifts: {factor:.1f} readings count as one."
    if specimen.correction is None:
        yield "There is no correction, since the readings do not rise steadily with the reference."
    elif settings.reference_accuracy is None:
        yield "The reference is taken as exact; --reference-accuracy counts its error."


def _specimen_section(specimen: Specimen, settings: Terms, unit: str) -> Section:
    title = f"{len(specimen.pairs):,} readings at {len(specimen.errors.points)} set points"
    if specimen.name:
        title = f"Specimen {specimen.name}: {title}"
    return Section(
        title=title,
        tables=[_set_point_table(specimen, unit)],
        findings=_findings(specimen, settings, unit),
        warnings=list(warnings(specimen, settings)),
        plant_file_lines=_plant_file_lines(specimen, settings),
        plots=list(_plots(specimen, unit)),
        unfit=specimen.verdict.fit is False,
    )


def _set_point_table(specimen: Specimen, unit: str) -> Table:
    points = specimen.errors.points.values()
    corrections = [""] * len(points)
    if specimen.correction:
        mean_readings = np.array([point.reference + point.systematic.value for point in points])
        corrections = [format_plus_minus(estimate) for estimate in specimen.correction.at(mean_readings)]
    rows = [
        [
            f"{point.reference:.7g}",
            format_plus_minus(point.systematic),
            format_plus_minus(point.hysteresis),
            correction,
        ]
        for point, correction in zip(points, corrections, strict=True)
    ]
    header = [heading("reference", unit), "systematic error", "hysteresis", "correction"]
    return Table(header, rows, text_columns=0)


def _plant_file_lines(specimen: Specimen, settings: Terms) -> dict[str, list[str]]:
    correction = specimen.correction
    if not correction:
        return {}
    replaced = "accuracy, bias, noise"
    if specimen.errors.hysteresis:
        replaced += ", hysteresis"
    return {
        "For its channel in the plant file:": channel_lines(correction),
        f"For its instrument, in place of {replaced} and resolution:": instrument_lines(correction, settings),
    }


def _findings(specimen: Specimen, settings: Terms, unit: str) -> dict[str, str]:
    errors = specimen.errors
    range_low = settings.range[0]
    findings = {
        "Systematic error": f"up to {format_interval(errors.systematic, unit)}",
        "Zero error": f"{format_plus_minus(errors.zero, unit)}, at {range_low:g}",
        "Gain error": format_plus_minus(errors.gain, "%", 100),
    }
    if errors.nonlinearity:
        nonlinearity = format_interval(errors.nonlinearity, unit)
        findings["Non-linearity"] = f"up to {nonlinearity} from the best straight line"
    if errors.largest_hysteresis:
        mean = format_plus_minus(errors.hysteresis, unit)
        findings["Hysteresis"] = f"{mean} on average, and up to {format_interval(errors.largest_hysteresis)}"
    findings["Noise (sd)"] = format_interval(errors.sd, unit)
    if errors.autocorrelation:
        findings["Autocorrelation"] = (
            f"{format_interval(errors.autocorrelation)} from one reading to the next"
        )
    if specimen.correction:
        findings["Correction"] = _describe_polynomial(specimen.correction.coefficients, range_low)
    findings["Verdict"] = _describe_verdict(specimen, settings.accuracy_class)
    return findings


def _describe_polynomial(coefficients: Sequence[Estimate], origin: float) -> str:
    """Write out a polynomial in x, where x is the reading minus `origin`."""
    terms = []
    for power, coefficient in enumerate(coefficients):
        variable = {0: "", 1: " x"}.get(power, f" x^{power}")
        terms.append(f"{coefficient.value:.5g} (sd {coefficient.sd:.3g}){variable}")
    polynomial = " + ".join(terms).replace("+ -", "- ")
    text = f"{polynomial}; x is the reading"
    if origin > 0:
        text += f" less {origin:g}"
    elif origin < 0:
        text += f" plus {-origin:g}"
    return text


def _describe_verdict(specimen: Specimen, required_class: float | None) -> str:
    verdict = specimen.verdict
    evidence = f"the largest error is {format_number(verdict.error)} % of the span"
    if verdict.hysteresis is not None:
        evidence += f", and the hysteresis {format_number(verdict.hysteresis)} %"
    if required_class is None:
        return f"It meets class {verdict.best_class:g}: {evidence}."
    fitness = "Fit" if verdict.fit else "UNFIT"
    text = f"{fitness} for class {required_class:g}: {evidence}."
    if verdict.close:
        text += " That is within the noise and the reference's error of the limit."
    return text


def _plots(specimen: Specimen, unit: str) -> Iterator[LinePlot]:
    pairs = specimen.pairs
    points = specimen.errors.points.values()
    kept = thinning_slice(len(pairs))
    references = np.array([point.reference for point in points])
    systematic_errors = np.array([point.systematic.value for point in points])
    lines = {
        "limits": dots(pairs.reference[kept], pairs.error[kept]),
        "fitted": Line(references, systematic_errors),
    }
    title = f"{heading('Errors', unit)}; the line is the systematic error"
    yield line_plot(title, heading("reference", unit), lines)

    if correction := specimen.correction:
        readings = correction.readings
        value, _, low, high = np.array(correction.at(readings)).T
        lines = {"low": Line(readings, low), "high": Line(readings, high), "fitted": Line(readings, value)}
        title = f"{heading('Correction', unit)}, with its 95 % limits"
        yield line_plot(title, heading("reading", unit), lines)


def _spread_section(calibration: Calibration, spread: Spread) -> Section:
    """Return the section that says how the specimens differ from each other."""
    header = [heading("reference", calibration.unit), "specimens", "mean systematic error", "its sd"]
    rows = [
        [f"{reference:.7g}", str(error.specimens), format_plus_minus(error.mean), format_interval(error.sd)]
        for reference, error in spread.points.items()
    ]
    findings = {
        "Zero error": _describe_spread(spread.zero, calibration.unit),
        "Gain error": _describe_spread(spread.gain, "%", 100),
    }
    if calibration.fit is not None:
        unfit = [specimen.name for specimen in calibration.specimens if not specimen.verdict.fit]
        findings["Verdict"] = f"UNFIT: {', '.join(unfit)}." if unfit else "All are fit."
    plant_file_lines = {}
    if typical := type_lines(calibration):
        plant_file_lines["For an instrument of this type that has no correction:"] = typical
    return Section(
        title=f"All {len(calibration.specimens)} specimens",
        tables=[Table(header, rows, text_columns=0)] if rows else [],
        findings=findings,
        warnings=[],
        plant_file_lines=plant_file_lines,
        plots=[],
        unfit=calibration.fit is False,
    )


def _describe_spread(error: Among, unit: str, scale: float = 1) -> str:
    mean = format_plus_minus(error.mean, unit, scale)
    sd = format_interval(error.sd, unit, scale)
    return f"{mean} on average, with an sd of {sd}"
