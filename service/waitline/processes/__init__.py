"""This package forks and supervises every child process: solver processes, job workers and the embedded server."""

from waitline.processes.cores import usable_cores
from waitline.processes.forks import die_with
from waitline.processes.listener import Listener
from waitline.processes.supervisor import Child, kept_alive, preloaded, recycle, supervise

__all__ = ["Child", "Listener", "die_with", "kept_alive", "preloaded", "recycle", "supervise", "usable_cores"]
