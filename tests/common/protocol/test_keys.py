import pytest

from common.errors import InputError, OrbeaconError
from common.protocol.keys import KEY_FILE_NAME, check_public_key, load_or_create_keys


def test_keys_are_made_once_and_kept_private(tmp_path):
    keys = load_or_create_keys(tmp_path)
    path = tmp_path / KEY_FILE_NAME
    assert path.stat().st_mode & 0o777 == 0o600
    path.chmod(0o644)
    assert load_or_create_keys(tmp_path) == keys
    assert path.stat().st_mode & 0o777 == 0o600
    assert keys.secret_key not in repr(keys)


@pytest.mark.parametrize(("old", "new", "cause"), [("}", "", "damaged"), ('n": 1,', 'n": 2,', "newer")])
def test_an_unusable_key_file_is_left_alone_and_not_quoted(tmp_path, old, new, cause):
    secret_key = load_or_create_keys(tmp_path).secret_key
    path = tmp_path / KEY_FILE_NAME
    text = path.read_text().replace(old, new)
    path.write_text(text)
    with pytest.raises(OrbeaconError, match=cause) as raised:
        load_or_create_keys(tmp_path)
    assert secret_key not in str(raised.value)
    assert path.read_text() == text


def test_a_pasted_key_may_have_quotes_and_begin_with_a_dash():
    key = "-" + "0" * 39
    assert check_public_key(f" '{key}'\n") == key


@pytest.mark.parametrize("text", ["", "abc", "~" * 40, "#" * 40, "я" * 40])
def test_what_is_no_key_is_refused(text):
    with pytest.raises(InputError):
        check_public_key(text)
