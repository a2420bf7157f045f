"""`truespan qualify PLANT`."""

import functools
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from truespan_edge.errors import Failure

from ..bench.qualification.channels import Coverage, QualifiedChannel, qualify_channels
from ..metrology.statistics.trials import Errors
from ..plant.channels import moment
from ..reports import qualification as report
from ..service.plant_file import load_plant
from .terminal import check_report, parsed, pick, print_json, print_table, progress


def qualify_plant(
    path: Path, names: list[str], on: str | None, seed: int, as_json: bool, html: Path | None
) -> None:
    plant = load_plant(path)
    check_report(html, path, "plant file")
    chosen = list(
        dict.fromkeys(pick(name, plant.channels, "channel").name for name in names or plant.channels)
    )
    read_date = functools.partial(moment, timezone=plant.site.timezone)
    date = parsed("--on", read_date, datetime.now(UTC).date().isoformat() if on is None else on)
    with progress("qualifying, in per cent", 100) as advance:
        found = qualify_channels(plant, chosen, date, seed, advance)
    failed = [name for name, each in found.items() if each.failures]
    if html:
        report.write_channels(html, path, plant, found, date, seed)
    if as_json:
        print_json(
            {
                "verdict": "fail" if failed else "pass",
                "method": plant.site.method,
                "confidence": plant.site.confidence,
                "date": date.isoformat(),
                "seed": seed,
                "channels": {n: _channel(each, report.notes(plant, each)) for n, each in found.items()},
            }
        )
    else:
        print_table(*report.overview(found))
        print(f"\n{report.claim(plant)}")
        for name, each in found.items():
            for line in (*each.failures, *report.notes(plant, each)):
                print(f"{name}: {line}")
    if failed:
        raise Failure(f"not qualified: {', '.join(failed)}")


def _coverage(coverage: Coverage) -> dict[str, Any]:
    return {
        "range": (coverage.low, coverage.high),
        "specimens": coverage.share.draws,
        "coverage": coverage.share.value,
        "coverage_bounds": coverage.bounds,
    }


def _channel(found: QualifiedChannel, notes: list[str]) -> dict[str, Any]:
    edges, shares = found.distribution
    return {
        "unit": found.channel.unit,
        **_coverage(found.coverage),
        **(found.errors._asdict() if found.errors else dict.fromkeys(Errors._fields)),
        "stated": found.stated,
        "unstated": found.unstated,
        "miscoded": found.miscoded,
        "parts": [_coverage(each) for each in found.parts],
        "distribution": {"edges": edges.round(9).tolist(), "shares": shares.tolist()},
        "verdict": found.verdict,
        "failures": found.failures,
        "notes": notes,
    }
