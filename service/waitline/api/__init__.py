"""This package serves the operations over HTTP.

A request passes the `guards`, reaches one of the `routes`, and is parsed and answered by `execution`. Every failure is
sent as an RFC 9457 problem.
"""

from waitline.api.app import create_app
from waitline.api.config import ApiConfig, BodyLimits
from waitline.api.guards.protocol import Protocol
from waitline.api.logs import log_as_json

__all__ = ["ApiConfig", "BodyLimits", "Protocol", "create_app", "log_as_json"]
