"""Which sequences are under way, and what to call them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pointproc import EtasForecast
from pointproc._base.earth import EARTH_RADIUS_KM, great_circle_km
from pointproc._files.base_map.reading import world_towns
from pointproc._study.wording import place

DAY, WEEK, MONTH = (pd.Timedelta(days=days) for days in (1, 7, 30))
KM_A_DEGREE = float(np.radians(EARTH_RADIUS_KM))
_CANDIDATES, _LEAST_MARK, _OLDEST, _FAR_KM = 6, 0.5, 730 * DAY, 500
# A sequence is under way while it adds this many events to a week, and doubles its zone's usual number.
_LEAST_EXCESS = 0.5


@dataclass(frozen=True)
class Mainshock:
    """A mainshock, and the circle that holds its aftershocks."""

    time: pd.Timestamp
    longitude: float
    latitude: float
    magnitude: float

    @classmethod
    def of(cls, event: pd.Series) -> "Mainshock":
        return cls(event["time"], *(float(event[key]) for key in ("longitude", "latitude", "magnitude")))

    @classmethod
    def largest(cls, events: pd.DataFrame) -> "Mainshock":
        return cls.of(events.iloc[int(events["magnitude"].argmax())])

    @property
    def radius_km(self) -> float:
        return zone_km(self.magnitude)

    @property
    def name(self) -> str:
        names, places, _ = world_towns()
        km = great_circle_km(self.longitude, self.latitude, places)
        where = f"{max(km.min(), 1):.0f} km from {names[int(km.argmin())]}"
        where = where if km.min() < _FAR_KM else f"at {place(self.longitude, self.latitude)}"
        return f"M {self.magnitude:.1f} of {when(self.time)}, {where}"

    def inside(self, events: pd.DataFrame) -> pd.DataFrame:
        return events[distances(events, self.longitude, self.latitude) <= self.radius_km]

    def overlaps(self, other: "Mainshock") -> bool:
        km = great_circle_km(self.longitude, self.latitude, np.array([[other.longitude, other.latitude]]))
        return bool(km[0] < self.radius_km + other.radius_km)

    def part_of(self, forecast: EtasForecast) -> EtasForecast:
        return forecast.around((self.longitude, self.latitude), self.radius_km)


def zone_km(magnitude: float) -> float:
    """20 km plus 1.5 rupture lengths (Wells and Coppersmith 1994), as in `backtest_aftershocks`."""
    return float(20 + 1.5 * 10 ** (0.59 * magnitude - 2.44))


def when(time: pd.Timestamp) -> str:
    return f"{time:%Y-%m-%d %H:%M} UTC"


def distances(events: pd.DataFrame, longitude: float, latitude: float) -> pd.Series:
    places = events[["longitude", "latitude"]].to_numpy(float)
    return pd.Series(great_circle_km(longitude, latitude, places), events.index)


def current_sequences(events: pd.DataFrame, week: EtasForecast) -> list[Mainshock]:
    """Those with the most events to come are first. `events` are the ones at or above Mc."""
    excess: dict[Mainshock, float] = {}
    for sequence in sorted(_candidates(events, week), key=lambda one: one.time, reverse=True):
        usual = _usual_week(sequence.inside(events)["time"], events["time"].iloc[0], sequence.time)
        # An old zone gets no credit for the newer sequences that reach into it.
        newer = sum(count for other, count in excess.items() if sequence.overlaps(other))
        own = sequence.part_of(week).counts().mean() - usual - newer
        is_fresh = week.start - sequence.time < WEEK and sequence.magnitude >= week.mc + 1
        if is_fresh or own >= max(_LEAST_EXCESS, usual):
            excess[sequence] = max(own, 0.0)
    return sorted(excess, key=lambda one: -excess[one])


def _candidates(events: pd.DataFrame, week: EtasForecast) -> list[Mainshock]:
    """By the aftershocks that Omori's law leaves them, so an old giant does not swallow a new mainshock."""
    large = events[(events["magnitude"] >= week.mc + _LEAST_MARK) & (events["time"] > week.start - _OLDEST)]
    age = (week.start - large["time"]).to_numpy() / DAY.to_numpy() + 0.05
    promise = 10 ** large["magnitude"] * (age**-0.1 - (age + 7) ** -0.1)
    waiting, found = large.loc[promise.sort_values(ascending=False).index], list[Mainshock]()
    for _ in range(_CANDIDATES):
        if waiting.empty:
            break
        sequence = _mainshock(large, Mainshock.of(waiting.iloc[0]))
        found += [sequence] * (sequence not in found)
        reach = np.maximum(waiting["magnitude"].map(zone_km), sequence.radius_km)
        is_apart = distances(waiting, sequence.longitude, sequence.latitude) > reach
        waiting = waiting.iloc[1:][(is_apart | (waiting["time"] > sequence.time + MONTH)).to_numpy()[1:]]
    return found


def _mainshock(large: pd.DataFrame, event: Mainshock) -> Mainshock:
    """The largest event within a month of this one that lies in its zone. It may be the event itself."""
    return Mainshock.largest(event.inside(large[(large["time"] - event.time).abs() <= MONTH]))


def _usual_week(times: pd.Series, start: pd.Timestamp, mainshock: pd.Timestamp) -> float:
    """From the median of the earlier quarters, which past sequences do not inflate."""
    quarters = (mainshock - start) // (13 * WEEK)
    number = ((mainshock - times[times < mainshock]) // (13 * WEEK)).to_numpy(int)
    return float(np.median(np.bincount(number, minlength=quarters)[:quarters])) / 13 if quarters else 0.0
