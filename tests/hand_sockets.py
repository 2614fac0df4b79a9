"""A station's socket, driven by hand."""

import zmq

from common.protocol.messages import NewPlan
from common.protocol.wire import decode_message, encode_message, message_id


def dial(context, address, server_key, keys, **options):
    socket = context.socket(zmq.DEALER)
    socket.linger, socket.rcvtimeo, socket.sndtimeo = 0, 60_000, 60_000
    socket.curve_serverkey = server_key.encode()
    socket.curve_publickey, socket.curve_secretkey = keys.public_key.encode(), keys.secret_key.encode()
    for name, value in options.items():
        setattr(socket, name, value)
    socket.connect(address)
    return socket


def receive(socket, wanted):
    while not wanted(message := decode_message(socket.recv())):
        pass
    return message


def next_answer(socket):
    return receive(socket, lambda message: not isinstance(message, NewPlan))


def ask(socket, message):
    data = message if isinstance(message, bytes) else encode_message(message)
    socket.send(data)
    answer = next_answer(socket)
    assert getattr(answer, "message_id", message_id(data)) == message_id(data)
    return answer
