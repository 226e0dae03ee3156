import csv
import datetime
import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

import lqrframe as lq

VALUES = np.random.default_rng(0).normal(size=(8, 3)).round(3)
FRAME = pd.DataFrame(VALUES, columns=["level", "flow", "valve"]).assign(t=np.arange(8) / 10)


def read(table=FRAME, states=("level", "flow"), **options):
    return lq.Trajectories.from_table(table, states, ["valve"], **options)


def changed(column, row, value):
    table = FRAME.astype({column: object if isinstance(value, str) else float})
    table.loc[row, column] = value
    return table


@pytest.mark.parametrize(
    "table",
    [
        FRAME,
        FRAME.to_dict("list"),
        FRAME.to_records(),
        FRAME.astype(str),
        FRAME.convert_dtypes(),
        FRAME.iloc[:, ::-1].set_axis(range(50, 58)),
        FRAME.assign(t=pd.date_range("2020-01-01", periods=8, freq="100ms")),
        FRAME.assign(t=pd.date_range("2020-01-01", periods=8, freq="100ms", tz="UTC")),
        FRAME.assign(t=pd.to_timedelta(FRAME.t, unit="s")),
        changed("valve", 7, np.nan),
        FRAME.set_index("t"),
        FRAME.rename(columns=lambda name: f" {name.upper()}"),
        FRAME.astype(str).replace("-", "\N{MINUS SIGN}", regex=True),
        FRAME.reindex(range(11)),
        pl.DataFrame(FRAME.to_dict("list")),
    ],
)
def test_tables_as_people_have_them(table):
    names = ["level", "flow"], ["valve"]
    assert read(table, time="t") == lq.Trajectories(VALUES[:, :2], VALUES[:, 2], 0.1, *names)


def test_columns_from_the_csv_module():
    rows = list(csv.DictReader(io.StringIO(FRAME.to_csv())))
    assert read({name: [row[name] for row in rows] for name in rows[0]}) == read()


def test_runs_split_on_their_column_also_when_interleaved():
    blocks = read(FRAME.assign(trial=list("bbbaaaaa")), run="trial")
    assert [len(x) for x in blocks.states] == [3, 5]
    woven = read(FRAME.assign(trial=[1, 2] * 4), run="trial", time="t")
    assert np.array_equal(woven.states[1], VALUES[1::2, :2])
    assert woven.dt == 0.2


MISTAKES = [
    (changed("flow", 3, "1,5"), {}, r"'flow', row 3.*decimal=','"),
    (changed("level", 0, "m"), {}, r"'level', row 0.*row of units"),
    (changed("valve", 2, "1_0"), {}, r"'valve', row 2.*not a number"),
    (changed("flow", 4, np.nan), {}, r"'flow', row 4.*empty.*split_at_gaps"),
    (changed("flow", 2, "#DIV/0!"), {}, r"'flow', row 2.*no value"),
    ({**FRAME.to_dict("list"), "flow": np.ma.masked_equal(range(8), 3)}, {}, r"'flow', row 3"),
    (FRAME.assign(LEVEL=1), {"states": ["Level"]}, "may mean 'level' and 'LEVEL'"),
    (changed("flow", 7, " "), {}, r"'flow', row 7.*empty"),
    (changed("valve", 1, np.nan).convert_dtypes(), {}, r"'valve', row 1.*empty"),
    (changed("level", 1, np.inf), {}, r"'level', row 1.*infinite"),
    (changed("t", 5, 0.4), {"time": "t"}, r"'t', row 5.*uneven"),
    (changed("t", 5, np.nan), {"time": "t"}, r"'t', row 5.*empty"),
    (changed("t", 5, 0.4), {"time": "t", "split_at_gaps": True}, r"'t', row 5.*Sort"),
    (FRAME.drop(index=4), {"time": "t"}, r"'t', row 4.*split_at_gaps"),
    (FRAME[::-1], {"time": "t"}, "Sort the rows"),
    (FRAME.assign(t="3 Jan 2020"), {"time": "t"}, r"'t', row 0.*to_datetime"),
    (FRAME, {"states": ["levl"]}, "Did you mean 'level'"),
    (FRAME.assign(r=[1, 1, 2, 2, 1, 1, 3, 3]), {"run": "r"}, r"'r', row 4.*resumes"),
    (FRAME.assign(r=[1, 1, 1, None, 2, 2, 2, 2]), {"run": "r"}, r"'r', row 3.*empty"),
    (FRAME.assign(r=[1] * 7 + [2]), {"run": "r"}, r"'r', row 7.*one row"),
    (pd.concat([FRAME, FRAME.flow], axis=1), {}, "share the name"),
    ({**FRAME.to_dict("list"), "valve": [1, 2]}, {}, "'valve' has 2 rows"),
    (pd.read_csv(io.StringIO(FRAME.to_csv(sep=";"))), {}, "separator"),
    ("log.csv", {}, "Read a file with pandas"),
]


@pytest.mark.parametrize(("table", "options", "message"), MISTAKES)
def test_a_mistake_gives_column_row_and_remedy(table, options, message):
    with pytest.raises(lq.InvalidProblemError, match=message):
        read(table, **options)


def test_splitting_at_gaps_bridges_nothing():
    jumped = read(FRAME.drop(index=4), time="t", split_at_gaps=True)
    with pytest.warns(lq.LQRWarning, match="1 of 8 rows"):
        holed = read(changed("flow", 4, np.nan), time="t", split_at_gaps=True)
    assert jumped == holed
    assert np.array_equal(jumped.states[1], VALUES[5:, :2])
    assert np.array_equal(jumped.inputs[0], VALUES[:3, 2:])


@pytest.mark.parametrize(
    ("x", "u"),
    [((4, 101), (2, 100)), ((2, 101), (2, 100)), ((101, 4), (2, 100)), ((3, 9000), (1, 9000))],
)
def test_transposed_arrays(x, u):
    with pytest.raises(lq.InvalidProblemError, match="transpose"):
        lq.Trajectories(np.ones(x), np.ones(u))


ROWS = np.arange(900)
LONG = dict(
    zip(["level", "flow", "valve"], np.random.default_rng(1).normal(size=(3, 900)), strict=True)
)
AUTUMN = pd.date_range("2025-10-26 00:55", periods=900, freq="s", tz="UTC").tz_convert(
    "Europe/Paris"
)
CLOCKS = {
    "rounded": (np.round(ROWS / 144, 3), 1 / 144),
    "late and catching up": (0.5 * (ROWS + np.random.default_rng(2).uniform(0, 0.3, 900)), 0.5),
    "ISO text across a clock change": ([stamp.isoformat() for stamp in AUTUMN], 1),
    "zoned objects across a clock change": (list(AUTUMN.to_pydatetime()), 1),
    "times of day across midnight": (pd.date_range("23:55", periods=900, freq="s").time, 1),
    "dates": ([datetime.date(2020, 1, 1) + datetime.timedelta(k) for k in range(900)], 86400),
    "spans": ([np.timedelta64(20 * k, "ms") for k in range(900)], 0.02),
}


@pytest.mark.parametrize(("clock", "dt"), CLOCKS.values(), ids=CLOCKS)
def test_a_clock_gives_its_period_and_shows_a_lost_sample(clock, dt):
    assert read({**LONG, "t": clock}, time="t").dt == pytest.approx(dt, rel=1e-3)
    lacking = {name: [*cells[:500], *cells[501:]] for name, cells in {**LONG, "t": clock}.items()}
    with pytest.raises(lq.InvalidProblemError, match=r"'t', row 500.*uneven"):
        read(lacking, time="t")
