import os
import traceback
from pathlib import Path

import pytest

from common.errors import InputError, OrbeaconError
from common.protocol.keys import KEY_FILE_NAME, check_public_key, load_or_create_keys, next_keys, rotate_keys


def test_keys_are_made_once_and_kept_private(tmp_path):
    keys = load_or_create_keys(tmp_path)
    path = tmp_path / KEY_FILE_NAME
    assert path.stat().st_mode & 0o777 == 0o600
    path.chmod(0o644)
    assert load_or_create_keys(tmp_path) == keys
    assert path.stat().st_mode & 0o777 == 0o600
    assert keys.secret_key not in repr(keys)


def test_no_file_ever_holds_a_secret_in_the_open(tmp_path, monkeypatch):
    modes, fdopen = [], os.fdopen

    def noting_mode(descriptor, *arguments):
        modes.append(os.fstat(descriptor).st_mode & 0o777)
        return fdopen(descriptor, *arguments)

    monkeypatch.setattr(os, "fdopen", noting_mode)
    umask = os.umask(0)
    try:
        load_or_create_keys(tmp_path)
        next_keys(tmp_path)
    finally:
        os.umask(umask)
    assert modes == [0o600, 0o600]


def test_an_open_key_file_that_cannot_be_closed_is_refused(tmp_path, monkeypatch):
    load_or_create_keys(tmp_path)
    (tmp_path / KEY_FILE_NAME).chmod(0o640)
    monkeypatch.setattr(Path, "chmod", lambda *_: None)
    with pytest.raises(OrbeaconError, match="open to other users"):
        load_or_create_keys(tmp_path)


def test_the_next_key_waits_its_turn_and_the_old_one_is_not_kept(tmp_path):
    old, announced = load_or_create_keys(tmp_path), next_keys(tmp_path)
    assert (load_or_create_keys(tmp_path), next_keys(tmp_path)) == (old, announced)
    assert rotate_keys(tmp_path) == load_or_create_keys(tmp_path) == announced != old
    assert not any(old.secret_key in path.read_text() for path in tmp_path.iterdir())
    assert rotate_keys(tmp_path) not in (old, announced)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b'"}', b"", "damaged"),
        (b'"}', b'\xff"}', "damaged"),
        (b'"}', b'0"}', "damaged"),
        (b'n": 1,', b'n": 2,', "newer"),
    ],
)
def test_an_unusable_key_file_is_left_alone_and_not_quoted(tmp_path, old, new, cause):
    secret_key = load_or_create_keys(tmp_path).secret_key
    path = tmp_path / KEY_FILE_NAME
    content = new.join(path.read_bytes().rsplit(old, 1))
    path.write_bytes(content)
    with pytest.raises(OrbeaconError, match=cause) as raised:
        load_or_create_keys(tmp_path)
    assert secret_key not in "".join(traceback.format_exception(raised.value))
    assert raised.value.__context__ is None
    assert path.read_bytes() == content


def test_a_pasted_key_may_have_quotes_and_begin_with_a_dash():
    key = "-" + "0" * 39
    assert check_public_key(f" '{key}'\n") == key


@pytest.mark.parametrize("text", ["", "abc", "~" * 40, "#" * 40, "я" * 40])
def test_what_is_no_key_is_refused(text):
    with pytest.raises(InputError):
        check_public_key(text)
