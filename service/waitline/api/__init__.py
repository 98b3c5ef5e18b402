"""HTTP: thin routes, problems and middleware."""

from waitline.api.app import create_app
from waitline.api.config import ApiConfig, BodyLimits
from waitline.api.guards.protocol import Protocol
from waitline.api.logs import log_as_json

__all__ = ["ApiConfig", "BodyLimits", "Protocol", "create_app", "log_as_json"]
