import random
import zipfile

import pytest
from redis import Redis

from drawbar.problems import BadInput
from drawbar.runtime.backup import back_up, restore
from drawbar.runtime.folder import InUse, claimed
from drawbar.runtime.valkey import running_store
from tests.support.command import drawbar

LARGE = random.Random(1).randbytes(3_000_000)


def client(valkey):
    return Redis(unix_socket_path=str(valkey.socket))


def kept(folder, key="kept"):
    with running_store(folder) as valkey, client(valkey) as redis:
        return redis.get(key)


@pytest.fixture
def backup(valkey, tmp_path):
    with client(valkey) as redis:
        redis.set("kept", "before")
        back_up(valkey.folder, tmp_path / "backup.zip")
        redis.set("kept", "after")
    return tmp_path / "backup.zip"


def test_a_stopped_store_is_backed_up_and_restored_by_the_commands(tmp_path):
    with running_store(tmp_path / "old") as valkey, client(valkey) as redis:
        redis.set("kept", LARGE)
    drawbar("backup", tmp_path / "backup.zip", "--data-dir", tmp_path / "old")
    drawbar("restore", tmp_path / "backup.zip", "--data-dir", tmp_path / "new")
    with running_store(tmp_path / "new") as valkey, client(valkey) as redis:
        redis.set("later", "too")
    assert (kept(tmp_path / "new"), kept(tmp_path / "new", "later")) == (LARGE, b"too")


def test_a_store_is_replaced_only_when_asked_and_is_then_put_aside(backup, tmp_path):
    folder = tmp_path / "other"
    with running_store(folder) as valkey, client(valkey) as redis:
        redis.set("kept", "other")
    with pytest.raises(BadInput, match="already holds a store"):
        restore(backup, folder)
    aside = restore(backup, folder, replace=True)
    assert (kept(folder), kept(aside)) == (b"before", b"other")


def test_nothing_is_restored_under_a_running_drawbar(backup, tmp_path):
    with claimed(tmp_path / "busy"), pytest.raises(InUse):
        restore(backup, tmp_path / "busy", replace=True)


def rewritten(backup, name, change):
    with zipfile.ZipFile(backup) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    with zipfile.ZipFile(backup, "w") as archive:
        for member, data in members.items():
            archive.writestr(member, change(data) if member == name else data)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda file: file.write_bytes(file.read_bytes()[:-30]), "a damaged one"),
        (lambda file: file.write_text("train,station\n"), "not a backup"),
        (lambda file: rewritten(file, "store.rdb", lambda data: data[:-20]), "cannot load"),
        (lambda file: rewritten(file, "store.rdb", lambda data: b""), "a damaged one"),
        (lambda file: rewritten(file, "drawbar-backup.json", lambda _: b'{"format": 2}'), "upgrade Drawbar"),
    ],
)
def test_a_bad_backup_changes_nothing(backup, tmp_path, damage, cause):
    restore(backup, tmp_path / "new")
    damage(backup)
    with pytest.raises(BadInput, match=cause):
        restore(backup, tmp_path / "new", replace=True)
    assert kept(tmp_path / "new") == b"before"


def test_a_folder_with_no_store_gives_no_backup(tmp_path):
    with pytest.raises(BadInput, match="holds no Drawbar store"):
        back_up(tmp_path / "nothing", tmp_path / "backup.zip")
    assert list(tmp_path.iterdir()) == []
