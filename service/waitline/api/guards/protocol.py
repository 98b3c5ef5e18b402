"""This module extends Uvicorn's HTTP protocol to send its own refusals as problems, and to mark complete bodies."""

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from waitline.api.guards.bodies import BODY_ARRIVED
from waitline.api.problems import MEDIA_TYPE, plain_problem


class Protocol(HttpToolsProtocol):
    def on_message_complete(self) -> None:
        self.scope["state"][BODY_ARRIVED] = True
        super().on_message_complete()

    def send_400_response(self, msg: str) -> None:
        detail = "This is not valid HTTP, or its address is over 64 KB long. Long lists belong in a JSON body."
        body = plain_problem(400, detail).model_dump_json()
        head = f"HTTP/1.1 400 Bad Request\r\ncontent-type: {MEDIA_TYPE}\r\ncontent-length: {len(body)}\r\n"
        self.transport.write(f"{head}connection: close\r\n\r\n{body}".encode())
        self.transport.close()
