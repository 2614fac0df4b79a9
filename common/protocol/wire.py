"""Messages as bytes: one msgpack map that holds `version`, `kind` and the message's fields."""

from typing import Any, NamedTuple

import msgpack
from pydantic import ValidationError

from common.errors import InputError
from common.protocol.codec import digest
from common.protocol.messages import MESSAGE_TYPES, Message

PROTOCOL_VERSION = 1
MAX_MESSAGE_BYTES = 8 * 1024 * 1024
MAX_LIST_LENGTH = 50_000
MAX_MAP_LENGTH = 128


class Limits(NamedTuple):
    list_length: int
    values: int


# Only plans hold long lists, and the server, which must stay quick for all, never reads one.
FROM_SERVER = Limits(list_length=MAX_LIST_LENGTH, values=1_000_000)
FROM_STATION = Limits(list_length=256, values=10_000)

_TYPE_OF_KIND = {message_type.kind: message_type for message_type in MESSAGE_TYPES}


class ProtocolError(InputError):
    """These bytes are no valid message."""


class NewerProtocolError(ProtocolError):
    """These bytes may be a good message, but only a later release can tell."""


def encode_message(message: Message) -> bytes:
    data: bytes = msgpack.packb({"version": PROTOCOL_VERSION, "kind": message.kind, **message.model_dump()})
    _check_size(data)
    return data


def decode_message(data: bytes, limits: Limits = FROM_SERVER) -> Message:
    """A validated message. Any other bytes raise ProtocolError."""
    _check_size(data)
    fields = _unpack(data, limits)
    message_type = _type_of(fields)
    try:
        return message_type.model_validate(fields)
    except ValidationError as error:
        first = error.errors(include_url=False, include_input=False)[0]
        place = ascii(".".join(map(str, first["loc"]))[:80]) if first["loc"] else "content"
        raise ProtocolError(f"a {message_type.kind} message has a bad {place}: {first['msg']}") from None
    except InputError as error:
        raise ProtocolError(error.cause) from None
    except OverflowError:
        raise ProtocolError(f"a {message_type.kind} message holds a number out of range") from None


def message_id(data: bytes) -> str:
    """What an answer refers to. It is a hash of the bytes, so even a malformed message has one."""
    return digest(data)


def _check_size(data: bytes) -> None:
    if len(data) > MAX_MESSAGE_BYTES:
        raise ProtocolError(f"a message has {len(data)} bytes, and the limit is {MAX_MESSAGE_BYTES}")


def _unpack(data: bytes, limits: Limits) -> dict[str, Any]:
    values = 0

    def count(container: list[Any] | dict[str, Any]) -> object:
        # One byte on the wire can become an empty list or map of 60, so size alone does not bound memory.
        nonlocal values
        values += 1 + len(container)
        if values > limits.values:
            raise ProtocolError(f"a message holds more than {limits.values} values")
        return container

    try:
        # A list's room is taken on the word of its header: 3 kB of nested headers would take 80 MB.
        # Skipping takes none, and fails unless every promised item is there.
        walker = msgpack.Unpacker(read_size=len(data) + 1, max_buffer_size=len(data) + 1)
        walker.feed(data)
        walker.skip()
        fields = msgpack.unpackb(
            data,
            list_hook=count,
            object_hook=count,
            max_array_len=limits.list_length,
            max_map_len=MAX_MAP_LENGTH,
            max_ext_len=0,
        )
    except (ValueError, TypeError, msgpack.UnpackException):
        raise ProtocolError("a message is not msgpack within the protocol's limits") from None
    if not isinstance(fields, dict):
        raise ProtocolError("a message is not a map")
    return fields


def _type_of(fields: dict[str, Any]) -> type[Message]:
    version, kind = fields.get("version"), fields.get("kind")
    if type(version) is not int or version < 1:
        raise ProtocolError("a message has no protocol version")
    if version > PROTOCOL_VERSION:
        raise NewerProtocolError(
            f"a message is in protocol {version}, and this release knows {PROTOCOL_VERSION}"
        )
    if not isinstance(kind, str):
        raise ProtocolError("a message does not say its kind")
    if kind not in _TYPE_OF_KIND:
        raise NewerProtocolError(f"this release knows no message of kind {kind[:40]!a}")
    return _TYPE_OF_KIND[kind]
