"""What a recurrence analysis found, as JSON, text, tables, figures and files."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

import pointproc
from pointproc import GutenbergRichter, plot_declustering, plot_zones
from pointproc._base.plotting import degree_map_size
from pointproc._files.tables.writing import write_csv
from pointproc._study.chapter import Picture
from pointproc._study.figures import write_picture
from pointproc._study.output import Output
from pointproc._study.plain_json import jsonable
from pointproc._study.records import RECURRENCE
from pointproc._study.recurrence import summary
from pointproc._study.recurrence.evidence import Evidence
from pointproc._study.steps.preparation import Events

if TYPE_CHECKING:
    import geopandas as gpd

    from pointproc import BayesianGutenbergRichter


@dataclass(frozen=True, kw_only=True, eq=False)
class RecurrenceReport:
    settings: dict[str, Any]
    events: Events
    evidence: Evidence
    recurrence: pd.DataFrame
    posterior: "BayesianGutenbergRichter | None"
    zones: Any

    @property
    def law(self) -> GutenbergRichter:
        return self.evidence.law

    def results(self) -> dict[str, Any]:
        """Plain JSON. An infinite return period, or a figure that a zone lacks, is null."""
        flagged = self.events.flagged
        found: dict[str, Any] = {
            "format_version": RECURRENCE.version,
            "pointproc_version": pointproc.__version__,
            "n_events": len(self.events.used if flagged is None else flagged),
            "n_mainshocks": None if flagged is None else len(self.events.used),
            "conversion": self.events.conversion,
            **self.evidence.results(),
            "law": self.law.to_frame(self.settings["level"]).to_dict("records")[0],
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
            **self.evidence.tables(),
        }
        if self.zones is not None:
            zones = pd.DataFrame(self.zones.drop(columns=self.zones.geometry.name))
            tables["zones"] = zones.rename_axis("zone").reset_index(drop="zone" in zones)
        return tables

    def figures(self) -> dict[str, Picture]:
        """By the command's file stems. A study's files take the pictures' own."""
        figures = {picture.stem: picture for picture in self.evidence.pictures()}
        if self.events.flagged is not None:
            draw = partial(plot_declustering, self.events.flagged)
            figures["declustering"] = Picture("recurrence_declustering", "Declustering", draw)
        if (posterior := self.posterior) is not None:
            for name, plot in ("trace", posterior.plot_trace), ("density", posterior.plot_density):
                caption = f"Posterior {name} of the law"
                figures[name] = Picture(f"law_{name}", caption, partial(_draw_panels, plot), (7.2, 3), (1, 2))
        if self.zones is None:
            return figures
        size = _map_size(self.zones)
        for column in ("b", "rate", "return_period", "probability"):
            caption = f"{column.replace('_', ' ').capitalize() if column != 'b' else 'b-value'} by zone"
            draw = partial(plot_zones, self.zones, column)
            figures[f"map_{column}"] = Picture(f"zones_{column}", caption, draw, size)
        return figures

    def notes(self, declustered: bool = False) -> list[str]:
        notes = [summary.probability_note(self.recurrence, declustered or self.events.flagged is not None)]
        if self.recurrence.index.min() < self.law.mc:
            notes.append("Figures for magnitudes below Mc are extrapolated, and their counts are incomplete.")
        if self.evidence.periods or self.settings["periods"]:
            notes.append(
                "Observed and expected counts are of the periods in which each magnitude is complete."
            )
        return notes

    def figures_text(self) -> str:
        settings, lines = self.settings, []
        if (completeness := self.evidence.completeness) is not None:
            found = (
                f"{name} {'none' if mc is None else f'{mc:.4g}'}"
                for name, mc in completeness.estimates.items()
            )
            lines.append(f"Completeness: {', '.join(found)}")
        lines += [
            repr(self.law),
            "",
            summary.recurrence_text(self.recurrence, settings["within"], settings["level"]),
        ]
        if self.zones is not None:
            lines += ["", summary.zones_text(self.zones, settings["map_magnitude"])]
        return "\n".join(lines)

    def summary(self) -> str:
        events = f"{len(self.events.used):,} events; not declustered"
        if (flagged := self.events.flagged) is not None:
            method = self.settings["declustering"]
            events = f"{len(flagged):,} events; {len(self.events.used):,} mainshocks by {method}"
        return "\n".join([events, self.figures_text(), "", *self.notes()])

    def write(self, output: Output, simulated: bool = False) -> list[str]:
        """recurrence.json, a CSV for each table, a PNG for each figure, and zones.geojson."""
        for name, table in self.tables().items():
            write_csv(table, output.path(f"{name}.csv"))
        for name, picture in self.figures().items():
            write_picture(picture, output.path(f"{name}.png"), simulated)
        if self.zones is not None:
            output.path("zones.geojson").write_bytes(json.dumps(self._features()).encode())
        return output.publish(self.results())

    def _features(self) -> dict[str, Any]:
        rows = zip(self.results()["zones"], self.zones.geometry, strict=True)
        features = [
            {"type": "Feature", "properties": row, "geometry": shape.__geo_interface__} for row, shape in rows
        ]
        return {"type": "FeatureCollection", "features": features}


def _draw_panels(plot: Callable[..., object], axes: Any) -> None:
    plot(axes=axes)


def _map_size(zones: "gpd.GeoDataFrame") -> tuple[float, float]:
    """The map itself knows how far the zones reach, across 180° too. This one is never rendered."""
    from matplotlib.figure import Figure

    ax = plot_zones(zones, "b", Figure().add_subplot(), labels=False)
    (west, east), (south, north) = ax.get_xlim(), ax.get_ylim()
    return degree_map_size(west, south, east, north)
