"""History through the real commands: a killed gateway, a backup, and looking back from a terminal."""

import os
import sys
import zipfile
from contextlib import closing

import orjson
import pytest
from python_calamine import CalamineWorkbook
from sqlalchemy import func, select

from drawbar.problems import BadInput
from drawbar.runtime.backup import back_up, restore
from drawbar.runtime.settings import Settings
from drawbar_gateway.history import tables
from drawbar_gateway.history.copies import HistoryCopies
from drawbar_gateway.history.database import Database, file_in, parse_url, sqlite_url
from tests.history.test_writer import ids, passed
from tests.support.command import forked_drawbar
from tests.support.desk_region import network
from tests.support.gateway import RunningGateway
from tests.support.morning import Morning
from tests.support.processes import Running, until


def morning_in(url):
    with closing(Database(url)) as database:
        morning = Morning(database)
        morning.late()
        morning.tell("train.arrived", "08:50", train="3001", station="C", locomotives=["d0"])
        morning.tell("train.departed", "09:20", train="3002", station="C", locomotives=["d0"])
        morning.tick("09:25", "09:25")
        morning.save()


def contents(url):
    with closing(Database(url)) as database, database.reading() as connection:
        return {name: set(connection.execute(select(table))) for name, table in tables.metadata.tables.items()}


def test_each_message_is_stored_once_though_the_gateway_is_killed_as_it_writes(database, history_url, valkey, tmp_path):
    def stored():
        with database.reading() as connection:
            return connection.scalar(select(func.count()).select_from(tables.messages))

    sent, settings = [passed(f"m{number}") for number in range(600)], Settings(redis_url=valkey.url)
    with RunningGateway(settings) as without:
        without.publish(network(), *sent, *sent[::3])
    env = {"DRAWBAR_REDIS_URL": valkey.url, "DRAWBAR_HISTORY_URL": history_url, "DRAWBAR_BATCH_SIZE": "1"}
    command = [sys.executable, "-m", "drawbar_cli.child", "gateway", '{"host": "127.0.0.1", "port": 0}']
    with Running(command, tmp_path / "log", env=os.environ | env) as killed:
        until(stored)
        killed.process.kill()
    assert stored() < len(sent)
    with RunningGateway(settings, history_url=history_url) as gateway:
        until(lambda: gateway.state("history?limit=1")["complete"])
    assert ids(database) == [each.id for each in sent]


def test_a_backup_carries_history_and_a_restore_puts_aside_what_it_replaces(history_url, valkey, tmp_path):
    source, folder = parse_url(history_url), tmp_path / "new"
    morning_in(source)
    back_up(valkey.folder, tmp_path / "backup.zip", HistoryCopies(file_in(valkey.folder), source))
    restore(tmp_path / "backup.zip", folder, annex=HistoryCopies(file_in(folder), None))
    assert contents(sqlite_url(file_in(folder))) == contents(source)

    back_up(valkey.folder, tmp_path / "without.zip")
    aside = restore(tmp_path / "without.zip", folder, True, HistoryCopies(file_in(folder), None))
    assert not file_in(folder).exists() and contents(sqlite_url(file_in(aside))) == contents(source)


@pytest.mark.postgresql
def test_the_commands_move_a_folders_history_into_an_empty_postgresql_only(postgresql, valkey, tmp_path):
    morning_in(sqlite_url(file_in(valkey.folder)))
    env = {"DRAWBAR_HISTORY_URL": postgresql.new_database()}
    forked_drawbar("backup", tmp_path / "backup.zip", "--data-dir", valkey.folder)
    first, second = (
        forked_drawbar("restore", tmp_path / "backup.zip", "--data-dir", tmp_path / name, env=env) for name in "ab"
    )
    assert (first.stderr, "holds a history already" in second.stderr) == ("", True)
    assert contents(parse_url(env["DRAWBAR_HISTORY_URL"])) == contents(sqlite_url(file_in(valkey.folder)))


def test_a_backup_with_a_damaged_history_changes_nothing(valkey, tmp_path):
    back_up(valkey.folder, tmp_path / "backup.zip")
    with zipfile.ZipFile(tmp_path / "backup.zip", "a") as archive:
        archive.writestr("history.sqlite", "Not a database. " * 100)
    with pytest.raises(BadInput, match="Nothing was restored"):
        restore(tmp_path / "backup.zip", tmp_path / "new", annex=HistoryCopies(file_in(tmp_path / "new"), None))
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["lock"]


def test_a_terminal_looks_back_with_no_drawbar_running(tmp_path):
    def drawbar(*words, **options):
        return forked_drawbar(*words, env={"DRAWBAR_DATA_DIR": str(tmp_path)}, **options)

    assert "holds no history" in drawbar("report", exit=2).stderr
    morning_in(sqlite_url(file_in(tmp_path)))
    story = drawbar("history", "train", "3002").stdout
    assert "at C DC from 2027-01-11 08:35 to 2027-01-11 09:20. Cause: a late train." in story
    assert "train 3002 left C at 09:20 with d0" in story
    hauled = orjson.loads(drawbar("history", "locomotive", "d0", "--since=-2h", "--json").stdout)["messages"]
    assert [each["type"] for each in hauled] == ["train.arrived", "train.departed"]
    assert "3002" in drawbar("history", "alerts", "--station", "C").stdout
    assert "arrival with 3001" in drawbar("history", "pool", "Centralnaya", "--at", "08:40").stdout
    assert "a late train" in drawbar("report", "--span", "day").stdout
    drawbar("report", "--out", tmp_path / "shift.xlsx", "--language", "ru")
    waiting = CalamineWorkbook.from_path(tmp_path / "shift.xlsx").get_sheet_by_name("Простой").to_python()
    assert waiting[1:] == [["Centralnaya", "DC", "опоздание поезда", 1, 0.75]]
    assert "the limit is 93" in drawbar("report", "--since", "2020-01-01", exit=2).stderr
