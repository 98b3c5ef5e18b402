"""HTTP: thin routes, problems and middleware."""

from waitline.api.app import create_app
from waitline.api.config import ApiConfig, BodyLimits
from waitline.api.logs import log_as_json
from waitline.api.protocol import Protocol

__all__ = ["ApiConfig", "BodyLimits", "Protocol", "create_app", "log_as_json"]
