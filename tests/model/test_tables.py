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


def test_dt_alone_gives_the_period():
    assert read(dt=0.1) == read(time="t") == read(time="t", dt=0.1)
    with pytest.raises(lq.InvalidProblemError, match="dt must be one positive number"):
        read(dt=0)


def test_resampling_interpolates_states_and_averages_what_is_held():
    table = {"t": [0, 1, 3.5, 4, 6.1], "level": [0, 2, 7, 8, 12.2], "valve": [4, 0, 8, 0.1, None]}
    log = read(table | {"load": [1, 1, 1, 3, 0]}, ["level"], time="t", dt=2, disturbances=["load"])
    assert log.dt == 2
    assert log.states[0].ravel() == pytest.approx([0, 4, 8, 12])
    assert log.inputs[0].ravel().tolist() == [2, 2, 0.1]
    assert log.disturbances[0].ravel().tolist() == [1, 1, 3]


def lag_at(steps):
    """A plant with a time constant of a second, sampled after each of these steps."""
    u = np.random.default_rng(0).normal(size=len(steps)).repeat(8)[: len(steps)]
    x = 1e-4 * np.random.default_rng(1).normal(size=len(steps))
    for k, decay in enumerate(np.exp(-steps[1:])):
        x[k + 1] += decay * x[k] + (1 - decay) * u[k]
    return {"t": np.cumsum(steps), "level": x, "valve": u}


STEADY = np.full(400, 0.05)
UNEVEN = {
    "overrun": np.r_[STEADY, 0.23, STEADY],
    "overrun and catching up": np.r_[STEADY, 0.4, 0.002, 0.002, 0.01, STEADY],
    "wandering": 0.05 + 0.01 * np.sin(np.arange(900) / 100),
}


@pytest.mark.parametrize("steps", UNEVEN.values(), ids=UNEVEN)
def test_an_uneven_clock_is_refused_with_the_dt_that_mends_it(steps):
    with pytest.raises(lq.InvalidProblemError, match=r"'t', row.*uneven.*dt=0.05"):
        read(lag_at(steps), ["level"], time="t")
    log = read(lag_at(steps), ["level"], time="t", dt=0.05)
    model = lq.solve(lq.DesignProblem(log, lq.Cost(1, 1))).model
    assert [1 - model.A.item(), model.B.item()] == pytest.approx([1 - np.exp(-0.05)] * 2, rel=0.02)


@pytest.mark.parametrize("dt", [None, 0.05])
@pytest.mark.filterwarnings("ignore:. of 804 rows are left out")
def test_an_overrun_can_start_a_new_run_instead(dt):
    table = lag_at(UNEVEN["overrun and catching up"])
    log = read(table, ["level"], time="t", dt=dt, split_at_gaps=True)
    assert [len(x) for x in log.states] == [400, 401]


def test_resampling_guesses_little_in_silence():
    def resampled(steps, dt):
        return read(lag_at(steps), ["level"], time="t", dt=dt)

    with pytest.warns(lq.LQRWarning, match="jumps by 3 after row 399.*split_at_gaps"):
        resampled(np.r_[STEADY, 3, STEADY], 0.05)
    with pytest.warns(lq.LQRWarning, match="Most samples are then interpolated"):
        resampled(STEADY, 0.01)
    for steps, dt, message in [
        (STEADY, 1e-300, "column's own unit"),
        (np.r_[STEADY, 1e9, STEADY], 0.05, "jumps by 1e.09.*split_at_gaps"),
        (STEADY, 50, "longer than every run"),
        (np.r_[STEADY, -0.01, STEADY], 0.05, "row 400.*Sort"),
    ]:
        with pytest.raises(lq.InvalidProblemError, match=message):
            resampled(steps, dt)


@pytest.mark.parametrize(
    ("stamps", "dt"),
    [
        ("00:59.0 00:59.5 01:00.0 01:00.5", 0.5),
        ("59:59 59:59,5 00:00 00:00,5", 0.5),
        ("59:59.0 59:59.5 1:00:00.0 1:00:00.5", 0.5),
        ("119:59.0 119:59.5 120:00.0 120:00.5", 0.5),
        ("09:58 09:59 10:00 10:01", 60),
    ],
)
def test_minutes_and_seconds_are_told_from_hours_and_minutes_by_their_fraction(stamps, dt):
    assert read(FRAME[:4].assign(t=stamps.split()), time="t").dt == dt


@pytest.mark.parametrize("kind", [np.array, np.ma.array, np.ndarray.tolist])
def test_the_columns_of_a_matrix_go_by_number(kind):
    matrix = kind(FRAME[["t", "level", "flow", "valve"]].to_numpy())
    log = lq.Trajectories.from_table(matrix, [1, 2], 3, time=0)
    assert log == read(time="t").replace(
        state_names=["column 1", "column 2"], input_names=["column 3"]
    )
    for states in [4], ["level"], [-1]:
        with pytest.raises(lq.InvalidProblemError, match="by number, here from 0 to 3"):
            lq.Trajectories.from_table(matrix, states, [3])
    with pytest.raises(lq.InvalidProblemError, match="Transpose"):
        lq.Trajectories.from_table(np.transpose(matrix), [1], [3])


COUNT = np.arange(8)
NUMBERS = [
    *(COUNT.astype(kind) for kind in ("i1", "u8", "f2", "g", "S", "U", "T", "O")),
    *(pd.Series(COUNT, dtype=kind) for kind in ("Int64", "Float32", "category", "Sparse[int]")),
    *(pl.Series(COUNT).cast(kind) for kind in (pl.Int128, pl.Decimal(30, 2), pl.String, pl.UInt8)),
    COUNT[None],
]
TIMES = {
    "M8[M]": 30.4 * 86400,
    "M8[Y]": 365.25 * 86400,
    "m8[M]": 30.4 * 86400,
    "M8[W]": 7 * 86400,
    "m8[20ms]": 0.02,
    "m8[as]": 1e-18,
    "M8[ns]": 1e-9,
}
OTHERS = [
    *(COUNT.astype(kind) for kind in ("c16", "m8", "V8", "i4,i4")),
    [10**400] * 8,
    [np.ones(k % 3 + 1) for k in COUNT],
    [{"a": 1}] * 8,
    pd.Series(pd.interval_range(0, 8)),
    pl.Series([[1, 2]] * 8),
    pl.Series([[1]] * 8, dtype=pl.List(pl.Int128)),
    pl.Series([{"a": 1, "b": 2}] * 8),
    pl.Series([None] * 8),
    pl.Series([b"\xff"] * 8),
]


@pytest.mark.parametrize("column", NUMBERS)
def test_numbers_of_any_type_are_read(column):
    log = read(FRAME.to_dict("list") | {"flow": column, "t": column}, time="t")
    assert (log.states[0][:, 1].tolist(), log.dt) == (COUNT.tolist(), 1)


@pytest.mark.parametrize(("kind", "dt"), TIMES.items())
def test_times_in_any_unit_are_read(kind, dt):
    log = read(FRAME.to_dict("list") | {"t": COUNT.astype(kind)}, time="t")
    assert log.dt == pytest.approx(dt, rel=0.01, abs=0)


@pytest.mark.parametrize("column", OTHERS)
@pytest.mark.parametrize("role", ["flow", "t"])
def test_any_other_type_is_refused_by_name(column, role):
    with pytest.raises(lq.InvalidProblemError, match=f"Column '{role}'"):
        read(FRAME.to_dict("list") | {role: column}, time="t")


def test_a_run_label_that_is_a_list_is_refused_by_name():
    with pytest.raises(lq.InvalidProblemError, match=r"'r', row 0.*no label"):
        read(FRAME.assign(r=[[1]] * 8), run="r")
