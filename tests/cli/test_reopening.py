import shutil

import pytest

from drawbar.messages import wire
from drawbar_cli import wiring
from drawbar_cli.live import reopening
from drawbar_notebook import load_region
from tests.support.line import LINE


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(LINE, tmp_path / "line")


@pytest.fixture
async def send(embedded_bus, folder):
    async def send(settings=None, **options):
        opened = wiring.read_region(folder, ())
        opened.settings = settings or {}
        return await reopening.send(embedded_bus, embedded_bus.redis, embedded_bus.settings.prefix, opened, **options)

    assert [message.type for message in await send()] == ["region.defined", "fleet.listed", "timetable.changed"]
    return send


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


async def test_files_saved_another_way_send_nothing(send, folder):
    edit(folder / "locomotives.csv", ",", ";")
    edit(folder / "region.yaml", "policy: rule", "policy: rule  # for now\nnotice_min: 30")
    assert await send() == []
    assert len(await send(whole=True)) == 3


@pytest.mark.parametrize(
    ("file", "old", "new", "sent"),
    [("region.yaml", "km: 80", "km: 81", "region.defined"), ("timetable.csv", "11:00", "11:05", "timetable.changed")],
)
async def test_a_changed_file_is_sent_once_and_leaves_the_fleet_alone(send, folder, file, old, new, sent):
    edit(folder / file, old, new)
    assert [message.type for message in await send()] == [sent]
    assert await send() == []


async def test_only_the_locomotives_whose_rows_changed_are_put_back(send, folder, capsys):
    edit(folder / "locomotives.csv", "d2,VL10,A,free", "d3,VL10,C,free")
    (listed,) = await send()
    assert [row.locomotive for row in listed.locomotives] == ["d3"]
    assert "still in the ledger: d2." in capsys.readouterr().err


async def test_a_services_files_are_sent_when_they_come_and_when_they_go(send):
    assert [message.settings for message in await send({"roster": {"trips": [1]}})] == [{"trips": [1]}]
    assert await send({"roster": {"trips": [1]}}) == []
    assert [(message.service, message.settings) for message in await send()] == [("roster", {})]


async def test_only_a_folder_that_is_sent_whole_counts_the_fleet_and_a_long_count_comes_in_parts(send, folder):
    with (folder / "locomotives.csv").open("a") as file:
        file.writelines(f"{number:0150},VL10,A,free\n" for number in range(6000))
    assert {listed.replace for listed in await send()} == {False}
    parts = [message for message in await send(whole=True) if message.type == "fleet.listed"]
    assert [(part.part, part.parts, part.replace) for part in parts] == [(n, 4, True) for n in (1, 2, 3, 4)]
    assert len({part.change for part in parts}) == 1 and sum(len(part.locomotives) for part in parts) == 6002
    assert max(len(wire.encode(part)) for part in parts) < wire.MOST_BYTES


async def test_a_folder_that_is_sent_whole_takes_a_phantom_out_of_the_ledger(send, folder):
    line = load_region(folder)
    phantom = {"locomotive": "x", "series": "VL10", "station": "C", "status": "free"}
    assert line.feed([phantom | {"type": "locomotive.status", "time": "2027-01-11T06:00"}]) == []
    assert sum(pool.on_hand for pool in line.balance()) == 3
    assert line.feed(await send(whole=True)) == []
    assert sum(pool.on_hand for pool in line.balance()) == 2
