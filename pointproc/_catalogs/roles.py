"""Which column gives what, from names and contents, with a word on every guess and every gap."""

from collections.abc import Mapping

from pointproc._base.errors import InputError
from pointproc._catalogs.contents import (
    could_be_date_number,
    fits,
    in_range,
    is_same_time_in_utc,
    stamp_kind,
    time_run,
)
from pointproc._catalogs.spare_columns import Spare, either
from pointproc._catalogs.time_zones import holds_zones, zones_in
from pointproc._files.tables.headers import (
    AXES,
    LOOSE_RANK,
    ROLES,
    TIME_ROLES,
    Guess,
    best_headers,
    given_roles,
    guess_headers,
    has_word,
    is_local,
    is_utc,
    means_another_thing,
    role_of,
    segment_columns,
    several_columns,
    words,
)
from pointproc._files.tables.quantities import holds_scales, sixtieths
from pointproc._files.tables.table import SourceTable


class Roles:
    """`found` maps roles to headers, and `sixtieths` each axis to its columns of minutes and seconds."""

    def __init__(self, table: SourceTable, columns: Mapping[str, str | None]) -> None:
        self.table, self.columns, self.headers = table, columns, list(table.frame.columns)
        self.found = given_roles(self.headers, columns)
        self.guesses = guess_headers(self.headers)
        self.is_timeless = columns.get("time", "") is None and not set(columns) & set(TIME_ROLES[1:])
        self.sixtieths: dict[str, list[str]] = {}
        # For each header that was guessed, what to say if it is used.
        self._doubts: dict[str, str] = {}
        self._set_aside: set[str] = set()
        self._find_coordinates()
        if not self.is_timeless:
            self._find_time()
        for role in ROLES[ROLES.index("depth") :]:
            self._by_name(role)
        self._find_types()

    def _unused(self) -> list[str]:
        used = {*self.found.values(), *self._set_aside}
        return [header for header in self.headers if header not in used]

    def _claims(self, role: str) -> dict[str, Guess]:
        guesses = {h: self.guesses[h] for h in self._unused() if h in self.guesses}
        if role == "depth" and not any(guess.role == role for guess in guesses.values()):
            guesses = {h: Guess(role, LOOSE_RANK) for h in self._unused() if self._is_depth_letter(h)}
        return {
            h: guess for h, guess in guesses.items() if guess.role == role and self._is_borne_out(h, guess)
        }

    def _is_depth_letter(self, header: str) -> bool:
        is_of_events = "magnitude" in map(role_of, self.headers) or has_word(self.table.caption(header), "km")
        return is_of_events and words(header) in (["z"], ["h"], ["z", "km"], ["h", "km"])

    def _is_borne_out(self, header: str, guess: Guess) -> bool:
        if guess.rank < LOOSE_RANK or guess.role in AXES:
            is_plain = guess.is_trusted and words(header) != ["utc"]
            return is_plain or fits(self.table, header, guess.role)
        if guess.role in ("time", "date"):
            return bool(stamp_kind(self.table, header)) or could_be_date_number(self.table, header)
        return in_range(self.table, header, guess.role)

    def _by_name(self, role: str) -> None:
        if role in self.columns or role in self.found or not (claims := self._claims(role)):
            return
        if role in TIME_ROLES:
            claims = {h: guess for h, guess in claims.items() if len(self.table.sample(h))} or claims
        best = best_headers(role, claims, self.table.caption)
        if claims[best[0]].rank == LOOSE_RANK:
            if role in ("time", "date"):
                best.sort(key=lambda header: stamp_kind(self.table, header) != "datetime")
            if len(best) > 1 or role not in AXES:
                self._doubt(role, best)
        elif len(best) > 1 and not role.endswith("_type"):
            others = (
                Spare(self.table, self._unused(), self.found).candidates(role) if role == "magnitude" else []
            )
            raise several_columns(role, [*best, *(header for header in others if header not in best)])
        self.found[role] = best[0]

    def _doubt(self, role: str, headers: list[str]) -> None:
        rivals = f", and not {either(headers[1:])}" if headers[1:] else ""
        self._doubts[headers[0]] = (
            f"Took {headers[0]!r} as the {role}{rivals}. If that is wrong, pass columns={{{role!r}: ...}}."
        )

    def _find_coordinates(self) -> None:
        table = self.table
        for axis in AXES:
            for header in [self.found[axis]] if axis in self.found else self._claims(axis):
                if header not in self._set_aside:
                    self._set_aside |= {*sixtieths(table, header, axis)}
            self._by_name(axis)
        is_loose = any(self.guesses[h].rank == LOOSE_RANK for h in self._doubts)
        if lacking := [axis for axis in AXES if axis not in self.found]:
            shown = [
                f"{header[:40]!r} ({table.cell(header, 0)})" if is_bare else repr(header[:40])
                for header in self.headers[:30]
                for is_bare in [header.startswith("column_") and len(table.frame) > 0]
            ]
            raise InputError(
                f"{table.name} has no column that is recognised as {' or '.join(lacking)}. Its columns are "
                f"{', '.join(shown)}. Name the right one with columns={{{lacking[0]!r}: ...}}."
            )
        if is_loose and segment_columns(self.headers):
            raise InputError(
                f"{table.name} has two locations in each row, as segments do. Read it with read_geometry, or "
                "name the events' with columns={'longitude': ..., 'latitude': ...}."
            )
        for axis in AXES:
            self.sixtieths[axis] = sixtieths(table, self.found[axis], axis)

    def _find_time(self) -> None:
        run = time_run(self.table, self.guesses, {*self.headers} - {*self._unused()})
        if any(role_of(header) != part for part, header in run.items()):
            for part, header in run.items():
                if part not in self.columns:
                    self.found[part] = header
            if strange := [h for h in run.values() if h not in self.guesses]:
                self._doubts[strange[0]] = (
                    f"Took {', '.join(run.values())} as the {', '.join(run)}, from their values."
                )
        for role in TIME_ROLES:
            self._by_name(role)
        self._keep_one_zone()
        self._find_by_content()
        self._prefer_utc()
        if "timezone" not in self.found.keys() | self.columns.keys():
            for header in self._unused():
                if holds_zones(self.table.column(header, slice(50))):
                    self.found["timezone"] = header

    def _kind(self, role: str) -> str:
        return stamp_kind(self.table, self.found[role]) if role in self.found else ""

    def _keep_one_zone(self) -> None:
        """A date in UTC must not be given a local clock."""
        found, caption = self.found, self.table.caption
        if "date" not in found or not is_utc(caption(found["date"])):
            return
        has_local_date = bool(self._claims("date"))
        for role in ("time", "hour"):
            if role in found.keys() - self.columns.keys() and not is_utc(caption(found[role])):
                is_apart = has_local_date or is_local(caption(found[role]))
                if self._kind("date") == "datetime" and (is_apart or self._kind(role) == "datetime"):
                    self._set_aside.add(found.pop(role))
                elif is_local(caption(found[role])) and self._kind(role) != "datetime":
                    raise InputError(
                        f"{self.table.name} has its date in UTC ({found['date']}) but its clock in local "
                        f"time ({found[role]}). Name a date and a time of one zone with columns=."
                    )

    def _prefer_utc(self) -> None:
        """UTC may stand beside a local time under a name that we do not know."""
        local = self.found.get("time") or self.found.get("date")
        if not local or self.columns.keys() & set(TIME_ROLES) or zones_in(self.table.caption(local)):
            return
        for header in (header for header in self._unused() if not means_another_thing(header)):
            if stamp_kind(self.table, header) == "datetime" and is_same_time_in_utc(
                self.table, header, local
            ):
                self.found["time"] = header
                self._doubt("time", [header, local])
                return

    def local_clock(self) -> str | None:
        """The local clock, if the date goes with that and not with the UTC clock that was chosen."""
        found, caption = self.found, self.table.caption
        if "date" not in found or self._kind("time") != "clock" or not is_utc(caption(found["time"])):
            return None
        rivals = [h for h in self._claims("time") if stamp_kind(self.table, h) == "clock"]
        if not rivals or is_utc(caption(found["date"])):
            return None
        date, utc, local = map(self.headers.index, (found["date"], found["time"], rivals[0]))
        is_local_date = is_local(caption(found["date"])) or abs(local - date) < abs(utc - date)
        return rivals[0] if is_local_date else None

    def _has_date(self) -> bool:
        return bool({"date", "year"} & self.found.keys()) or (
            "time" in self.found and self._kind("time") != "clock"
        )

    def _has_clock(self) -> bool:
        if "hour" in self.found or "datetime" in (self._kind("date"), self._kind("time")):
            return True
        return "time" in self.found and self._kind("time") != "date"

    def _find_by_content(self) -> None:
        if self._has_date() and self._has_clock():
            return
        kinds = {h: stamp_kind(self.table, h) for h in self._unused() if not means_another_thing(h)}

        def take(role: str, kind: str) -> None:
            headers = [header for header in self._unused() if kinds.get(header) == kind]
            headers.sort(key=lambda h: (not is_utc(self.table.caption(h)), is_local(self.table.caption(h))))
            if headers and role not in self.found.keys() | self.columns.keys():
                self.found[role] = headers[0]
                self._doubt(role, headers)

        if (
            self._kind("time") == "date"
            and not {"time", "date"} & self.columns.keys()
            and "clock" in kinds.values()
        ):
            self.found.setdefault("date", self.found.pop("time"))
        for role, kind in (("time", "datetime"), ("date", "date"), ("date", "datetime")):
            if not self._has_date():
                take(role, kind)
        if self._has_date() and not self._has_clock():
            take("time", "clock")

    def _find_types(self) -> None:
        found = self.found
        if "event_type" in found.keys() - self.columns.keys() and holds_scales(
            self.table.column(found["event_type"])
        ):
            found.setdefault("magnitude_type", found.pop("event_type"))

    def announce(self, sources: Mapping[str, list[str]], is_all_midnight: bool) -> None:
        """Warn of each guess that was used, and of each role left empty that a column could fill."""
        for header in (header for headers in sources.values() for header in headers):
            if header in self._doubts:
                self.table.assume(self._doubts[header])
        spare = Spare(self.table, self._unused(), self.found)
        for role in (role for role in ("time", "depth", "magnitude") if role not in self.columns):
            spare.ask_for(role, sources[role])
        if is_all_midnight:
            spare.ask_for_clock()
        else:
            spare.ask_for_parts(sources["time"], self.columns)
