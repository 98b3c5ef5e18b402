"""This package offers the operations over HTTP, on a running service."""

from waitline.client.methods import Client
from waitline.client.remote_job import RemoteJob
from waitline.client.replies import ServiceError

__all__ = ["Client", "RemoteJob", "ServiceError"]
