"""A law with what lets a reader judge it: observed beside expected counts, completeness and their plots."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pointproc import Completeness, GutenbergRichter, MagnitudeLaw
from pointproc._base.errors import DataWarning, InputError
from pointproc._base.phrases import counts_sentence, disagreement
from pointproc._base.warning_filters import filtered
from pointproc._study.chapter import Picture, Trust


@dataclass(frozen=True, eq=False)
class Evidence:
    """There is no `completeness` where it changes through time, and no `counts` for a published law."""

    law: GutenbergRichter
    counts: pd.DataFrame | None
    completeness: Completeness | None

    @classmethod
    def of(
        cls, law: GutenbergRichter, magnitudes: ArrayLike, max_magnitude: float | None, mc: object = None
    ) -> "Evidence":
        usual = "fading" if isinstance(law, MagnitudeLaw) else "stability"
        # A number, or the catalogue's minimum, was found by no method.
        method: Any = mc if isinstance(mc, str) and mc != "minimum" else usual
        return cls(law, _counts(law, magnitudes, max_magnitude), law.completeness(method))

    @property
    def periods(self) -> list[dict[str, Any]] | None:
        found = self.law.periods if isinstance(self.law, MagnitudeLaw) else None
        return None if found is None else [{"start": t.isoformat(), "mc": mc} for t, mc in found.items()]

    def results(self) -> dict[str, Any]:
        return {
            "completeness": self.completeness and self.completeness.estimates,
            "periods": self.periods,
            "counts": None if self.counts is None else self.counts.reset_index().to_dict("records"),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {}
        if self.counts is not None:
            tables["observed_and_expected"] = self.counts.reset_index()
        if self.completeness is not None:
            tables["completeness"] = self.completeness.to_frame()
        if self.periods is not None:
            tables["periods"] = pd.DataFrame(self.periods)
        return tables

    def pictures(self) -> list[Picture]:
        pictures = [Picture("frequency_magnitude", "Frequency of magnitudes", self.law.plot)]
        if self.completeness is not None:
            caption = "b against the magnitude of completeness"
            pictures.append(Picture("b_against_mc", caption, self.completeness.plot))
        return pictures

    def trust(self, magnitude: float) -> list[Trust]:
        """On the counts near and above the magnitude that the headline figures are for."""
        if self.counts is None:
            return []
        caveat = "the rates disagree with the catalogue's own counts"
        if sentence := disagreement(self.counts[self.counts.index >= magnitude - 0.5]):
            return [Trust("counts", "bad", f"{sentence} That is more than chance explains.", caveat)]
        tested = self.counts.dropna()
        seen = tested[tested["observed"] > 0]
        nearest = abs(seen.index.to_numpy() - magnitude).argmin()
        agreed = f"{counts_sentence(seen.iloc[[nearest]])} They agree."
        if sentence := disagreement(self.counts):
            text = f"{agreed} Smaller events do not: {sentence[0].lower()}{sentence[1:]}"
            return [
                Trust("counts", "caution", text, "the rates of smaller events disagree with their counts")
            ]
        return [Trust("counts", "good", agreed)]


def _counts(law: GutenbergRichter, also: ArrayLike, max_magnitude: float | None) -> pd.DataFrame | None:
    """At the law's usual magnitudes and at those asked about. `Evidence.trust` tells of any disagreement."""
    with filtered("ignore", DataWarning):
        try:
            usual = law.observed_and_expected().index
        except InputError:
            return None
        return law.observed_and_expected(
            np.union1d(usual, np.asarray(also, float)), max_magnitude=max_magnitude
        )
