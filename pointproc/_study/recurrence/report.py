"""What a recurrence analysis found, as JSON, text, tables, figures and files."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

import pointproc
from pointproc._io.exports.tables import write_csv
from pointproc._seismic.catalog.declustering import plot_declustering
from pointproc._seismic.recurrence.by_zone.maps import MAPPED, map_size, plot_zones
from pointproc._seismic.recurrence.law import GutenbergRichter, law_parameters
from pointproc._seismic.recurrence.mc import Completeness
from pointproc._study.output import Output
from pointproc._study.plain_json import jsonable
from pointproc._study.records import RECURRENCE

if TYPE_CHECKING:
    from pointproc._seismic.recurrence.bayesian.gutenberg_richter import BayesianGutenbergRichter


_PLOT_SIZE = (6.4, 4.4)
_ZONE_COLUMNS = ["west", "south", "n", "mc", "b", "b_stderr", "rate", "return_period", "probability"]


@dataclass(frozen=True, kw_only=True, eq=False)
class RecurrenceReport:
    """`events` are those selected, with the columns that conversion and declustering add."""

    settings: dict[str, Any]
    events: pd.DataFrame
    completeness: Completeness | None
    law: GutenbergRichter
    recurrence: pd.DataFrame
    posterior: "BayesianGutenbergRichter | None"
    zones: Any

    def results(self) -> dict[str, Any]:
        """Plain JSON. An infinite return period, or a figure that a zone lacks, is null."""
        found: dict[str, Any] = {
            "format_version": RECURRENCE.version,
            "pointproc_version": pointproc.__version__,
            "n_events": len(self.events),
            "n_mainshocks": self._mainshocks,
            "conversion": self.events["conversion"].value_counts().to_dict()
            if self.settings["to_mw"]
            else None,
            "completeness": self.completeness and self.completeness.estimates,
            "law": law_parameters(self.law, self.settings["level"]),
            "sampler": None,
            "recurrence": self.recurrence.reset_index().to_dict("records"),
            "zones": None if self.zones is None else self.tables()["zones"].to_dict("records"),
            "settings": self.settings,
        }
        if self.posterior is not None:
            checks = self.posterior.to_frame().iloc[0]
            found["sampler"] = {
                "converged": self.posterior.converged,
                "r_hat": checks["r_hat"],
                "ess": checks["ess"],
            }
        return jsonable(found)

    def tables(self) -> dict[str, pd.DataFrame]:
        """By file stem; none needs its index."""
        tables = {
            "law": self.law.to_frame(self.settings["level"]),
            "recurrence": self.recurrence.reset_index(),
        }
        if self.completeness is not None:
            tables["completeness"] = self.completeness.to_frame()
        if self.zones is not None:
            zones = pd.DataFrame(self.zones.drop(columns=self.zones.geometry.name))
            tables["zones"] = zones.rename_axis("zone").reset_index(drop="zone" in zones)
        return tables

    def figures(self) -> dict[str, Any]:
        """Matplotlib figures by file stem. They are made without pyplot, so none needs closing."""
        from matplotlib.figure import Figure

        def draw(plot: Callable[..., Any], size: tuple[float, float] = _PLOT_SIZE) -> Any:
            figure = Figure(size, layout="constrained")
            plot(ax=figure.add_subplot())
            return figure

        figures = {"frequency_magnitude": draw(self.law.plot)}
        if self.completeness is not None:
            figures["b_against_mc"] = draw(self.completeness.plot)
        if self._mainshocks is not None:
            figures["declustering"] = draw(partial(plot_declustering, self.events))
        if self.posterior is not None:
            for name, plot in (
                ("trace", self.posterior.plot_trace),
                ("density", self.posterior.plot_density),
            ):
                figures[name] = Figure((7.2, 2.8), layout="constrained")
                plot(axes=figures[name].subplots(1, 2))
        if self.zones is not None:
            size = map_size(self.zones)
            figures |= {f"map_{name}": draw(partial(plot_zones, self.zones, name), size) for name in MAPPED}
        return figures

    def summary(self) -> str:
        settings = self.settings
        fate = "not declustered, so aftershocks count"
        if self._mainshocks is not None:
            fate = f"{self._mainshocks:,} mainshocks by {settings['declustering']}"
        lines = [f"{len(self.events):,} events; {fate}"]
        if self.completeness is not None:
            found = (
                f"{name} {'none' if mc is None else f'{mc:.4g}'}"
                for name, mc in self.completeness.estimates.items()
            )
            lines.append(f"Completeness: {', '.join(found)}")
        lines += [
            repr(self.law),
            "",
            self._recurrence_text(),
            f"Brackets hold {settings['level'] * 100:g}% intervals.",
        ]
        if self.recurrence.index.min() < self.law.mc:
            lines.append("Figures for magnitudes below Mc are extrapolated.")
        if self.zones is not None:
            counts = ", ".join(
                f"{count} {status}" for status, count in self.zones["status"].value_counts().items()
            )
            lines += ["", f"Zones, for M ≥ {settings['map_magnitude']:g}: {counts}"]
            fitted = self.zones.loc[
                self.zones["status"] == "ok", [c for c in _ZONE_COLUMNS if c in self.zones]
            ]
            if len(fitted):
                lines.append(fitted.to_string(float_format="{:.4g}".format, max_rows=60))
        return "\n".join(lines)

    def write(self, output: Output) -> list[str]:
        """recurrence.json, a CSV for each table, a PNG for each figure, and zones.geojson."""
        for name, table in self.tables().items():
            write_csv(table, output.path(f"{name}.csv"))
        for name, figure in self.figures().items():
            figure.savefig(output.path(f"{name}.png"), dpi=150, bbox_inches="tight")
        if self.zones is not None:
            output.path("zones.geojson").write_bytes(json.dumps(self._features()).encode())
        return output.publish(self.results())

    @property
    def _mainshocks(self) -> int | None:
        return None if self.settings["declustering"] is None else int(self.events["mainshock"].sum())

    def _features(self) -> dict[str, Any]:
        rows = zip(self.results()["zones"], self.zones.geometry, strict=True)
        features = [
            {"type": "Feature", "properties": row, "geometry": shape.__geo_interface__} for row, shape in rows
        ]
        return {"type": "FeatureCollection", "features": features}

    def _recurrence_text(self) -> str:
        titles = {
            "rate": "Events a year",
            "return_period": "Return period (years)",
            "probability": f"Probability in {self.settings['within']:g} years",
        }
        columns = {"M ≥": [f"{magnitude:g}" for magnitude in self.recurrence.index]}
        for name, title in titles.items():
            rows = self.recurrence[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
            columns[title] = ["  {} [{}, {}]".format(*map(_three_figures, row)) for row in rows]
        return pd.DataFrame(columns).to_string(index=False)


def _three_figures(value: float) -> str:
    return f"{value:.0f}" if 100 <= value < 1e7 else f"{value:.3g}"
