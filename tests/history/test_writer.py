import time
import uuid
from contextlib import closing

import orjson
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import func, select, text

from drawbar.messages import wire
from drawbar.messages.base import Topic
from drawbar.messages.outlook import LateLocomotive, OutlookUpdated, RunOutlook
from drawbar.runtime.bus import Record
from drawbar.runtime.retention import trim
from drawbar.runtime.store import Fenced
from drawbar_gateway.history import tables, writer
from drawbar_gateway.history.database import Database, HistoryAway, parse_url
from drawbar_gateway.history.rows import RowMaker
from drawbar_gateway.history.saving import expire, read_progress, save
from tests.support.desk_region import alert, event, network, sent
from tests.support.gateway import RunningGateway
from tests.support.processes import until


@pytest.fixture(autouse=True)
def hasty(monkeypatch):
    for name, seconds in {"_GATHER_S": 0.02, "_TAKE_OVER_S": 0.3, "_WATCH_S": 0.1, "_RETRY_S": 0.1}.items():
        monkeypatch.setattr(writer, name, seconds)


def passed(id, **fields):
    return wire.validate(event("train.passed", id=id, **{"train": "1", "station": "D"} | fields))


def ids(database):
    with database.reading() as connection:
        return list(connection.scalars(select(tables.messages.c.id).order_by(tables.messages.c.number)))


def rows_of(*messages):
    return RowMaker().rows(Record(each.topics[0], 0, 0, b"r", wire.encode(each)) for each in messages)


def test_the_migrations_make_the_tables_that_the_code_expects(database):
    with database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


def test_the_tables_of_a_later_drawbar_are_left_alone(database, history_url):
    with database.writing() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '99'"))
    with closing(Database(parse_url(history_url))) as later, pytest.raises(HistoryAway, match="upgrade Drawbar"):
        ids(later)


def test_each_message_is_stored_once_through_repeats_restarts_and_a_second_gateway(start, database, history_url):
    first, second, raised = start(history_url=history_url), start(history_url=history_url), alert()
    first.publish(network(), passed("a"), passed("a"), passed("b", train="nul\0"), raised)
    until(lambda: len(ids(database)) == 3)
    for number, stopped in enumerate((first, second)):
        stopped.stop()
        other = second if stopped is first else first
        other.publish(raised, passed("a"), passed(f"c{number}"))
        until(lambda: f"c{number}" in ids(database))  # noqa: B023
        stopped.start()
    assert sorted(ids(database)) == sorted(["a", "b", "c0", "c1", raised.id])


def test_a_write_that_is_cut_short_leaves_nothing_and_one_that_is_overtaken_is_refused(database):
    with database.reading() as connection:
        before = read_progress(connection)
    with pytest.raises(KeyboardInterrupt), database.writing() as connection:
        save(connection, rows_of(passed("a")), before, 0)
        raise KeyboardInterrupt
    with database.writing() as connection:
        save(connection, rows_of(passed("b")), before, 0)
    with pytest.raises(Fenced), database.writing() as connection:
        save(connection, rows_of(passed("c")), before, 0)
    assert ids(database) == ["b"]


@pytest.mark.parametrize("count", [1, 5])
def test_history_goes_on_with_other_topics_as_after_a_restore(start, embedded_settings, tmp_path, count):
    url = f"sqlite:///{tmp_path / 'h'}"
    with closing(Database(parse_url(url))) as database:
        old = start(history_url=url)
        old.publish(passed("a"), passed("b"), passed("c"))
        until(lambda: len(ids(database)) == 3)
        old.stop()
        others = embedded_settings.model_copy(update={"prefix": f"{uuid.uuid4().hex[:8]}."})
        with RunningGateway(others) as without:
            without.publish(*(passed(f"new{number}") for number in range(count)))
        with RunningGateway(others, history_url=url):
            until(lambda: len(ids(database)) == 3 + count, within_s=30)


@pytest.mark.postgresql
def test_alerts_go_on_while_the_database_is_away_and_history_catches_up(start, postgresql):
    url = postgresql.new_database()
    gateway = start(history_url=url)
    gateway.bus.settings = gateway.bus.settings.model_copy(update={"retention_mb": 1e-6})
    with closing(Database(parse_url(url))) as database:
        gateway.publish(network(), passed("before"))
        until(lambda: ids(database))
        postgresql.stop()
        try:
            gateway.publish(*(passed(f"away{number}") for number in range(20)), alert())
            until(lambda: gateway.state("alerts")["alerts"])
            until(lambda: 'drawbar_history_away{service="gateway"} 1' in gateway.http.get("/metrics").text)
            assert gateway.http.get("/readyz").status_code == 200
            ends = gateway.run(gateway.bus.ends([Topic.EVENTS]))
            held = f"{Topic.EVENTS} gateway"
            until(lambda: gateway.run(gateway.redis.hget(gateway.bus._holds, held)) == b"%d" % ends[Topic.EVENTS, 0])
            gateway.run(trim(gateway.bus, []))
        finally:
            postgresql.start()
        until(lambda: len(ids(database)) == 22, within_s=30)


def test_a_run_that_was_taken_to_have_ended_keeps_its_past_when_it_reports_again_but_not_when_corrected():
    def told(expected, reported, late, **fields):
        run = RunOutlook("1@d", "1", "normal", None, 1, None, [], ["D", "C"], [9, 9, 50, 50], expected, 3, False)
        run.state, run.reported, run.late_locomotives = "arrived", reported, [LateLocomotive(1, "DC", 9, late)]
        return sent(OutlookUpdated, "balance", runs=[run], runs_gone=[run.run], **fields)

    def stored(*messages):
        body = orjson.loads(rows_of(*messages).runs["r", "1@d"]["body"])
        return body["happened"], body["reported"], [one["until"] for one in body["late_locomotives"]]

    inferred, anew = told([20, 20, 60, 60], [1], 15), ([49, 49, 90, 90], [2], 49)
    assert stored(inferred, told(*anew)) == ([20, 20, 90], [1, 2], [15])
    assert stored(inferred, told(*anew, corrected=True)) == ([49, 49, 90], [2], [49])


def test_what_was_stored_long_ago_is_deleted_whatever_the_regions_clock_says(database):
    now, year_s = int(time.time()), 365 * 86_400
    with database.writing() as connection:
        progress = save(connection, rows_of(passed("old"), network()), read_progress(connection), now - 2 * year_s)
        progress = save(connection, rows_of(passed("replayed", time="1999-01-01T06:00Z")), progress, now - year_s)
        expire(connection, progress, now, 400 * 86_400)
        assert connection.scalar(select(func.count(tables.mentions.c.message.distinct()))) == 1
        assert orjson.loads(connection.scalar(select(tables.conditions.c.body)))["id"] == "r"
    assert ids(database) == ["replayed"]
