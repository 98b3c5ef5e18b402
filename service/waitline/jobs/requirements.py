"""This module checks at startup that a Redis has what Waitline needs, so that no job fails halfway for lack of it."""

import logging
from typing import Any

import redis

from waitline.jobs.connection import StartupError, address, connect, trouble

log = logging.getLogger(__name__)

OLDEST_REDIS = 7
ACL_RULES = "~waitline:* ~rq:* &waitline:* &rq:* +@all -@dangerous +info"
"""The ACL rules that are enough for the API and the workers."""

_COMMANDS = """
    info; time; ping; multi; exec; unwatch; script load x; evalsha x 0; publish K x; subscribe K; unsubscribe K;
    watch K; del K; unlink K; exists K; expire K 1; pexpire K 1; pexpireat K 1; persist K; rename K K;
    get K; getrange K 0 0; strlen K; set K x; setrange K 0 x; incr K; xadd K * x x;
    hget K x; hmget K x; hgetall K; hvals K; hexists K x; hset K x x; hincrby K x 1; hincrbyfloat K x 1;
    lpush K x; rpush K x; lpop K; lrem K 1 x; llen K; lrange K 0 0; blmove K K left right 1;
    sadd K x; srem K x; scard K; smembers K; sismember K x;
    zadd K 1 x; zrem K x; zrange K 0 0; zrangebyscore K 0 0; zremrangebyscore K 0 0
"""
"""The commands that Waitline and RQ send. K stands for a key or a channel."""

_SCRIPT = """#!lua flags=no-writes
local denied = {}
for command in ARGV[1]:gmatch('[^;]+') do
  for _, name in ipairs({'waitline:changes', 'rq:pubsub:worker'}) do
    local words = {}
    for word in command:gmatch('%S+') do table.insert(words, word == 'K' and name or word) end
    local known, allowed = pcall(redis.acl_check_cmd, unpack(words))
    if not (known and allowed) then
      table.insert(denied, words[1]:upper())
      break
    end
  end
end
return denied
"""

PERMISSION_CHECK = (_SCRIPT, 0, _COMMANDS)
"""The arguments of an EVAL that returns the needed commands that this user may not run. It runs none of them."""


def require_redis(url: str) -> None:
    """Raise `StartupError` unless the Redis can run jobs, and warn if it may lose them.

    A server that is still loading its data passes, with its permissions unchecked.
    """
    name = f"Redis at {address(url)}"
    try:
        with connect(url, retries=0, timeout=5) as connection:
            info = connection.info()
            if fault := _fault(info):
                raise StartupError(f"{name} {fault}.")
            if denied := connection.eval(*PERMISSION_CHECK):
                raise StartupError(denial(denied, name))
    except redis.BusyLoadingError:
        return
    except redis.exceptions.NoPermissionError as error:
        raise StartupError(f"{trouble(url, error, name)} Give its user {ACL_RULES}") from None
    except redis.RedisError as error:
        raise StartupError(trouble(url, error, name)) from None
    if info.get("maxmemory") and (policy := info.get("maxmemory_policy")) != "noeviction":
        log.warning("%s may evict jobs: its maxmemory-policy is %s. Set it to noeviction.", name, policy)
    if not info.get("aof_enabled"):
        log.warning("%s will lose jobs when it restarts. Set appendonly yes and appendfsync always.", name)


def denial(denied: list[bytes], name: str = "Redis") -> str:
    commands = b", ".join(denied[:6]).decode() + (" and more" if denied[6:] else "")
    return f"{name} does not let this user run {commands}, which jobs need. Give it {ACL_RULES}"


def _fault(info: Any) -> str | None:
    if int((version := str(info["redis_version"])).partition(".")[0]) < OLDEST_REDIS:
        return f"is version {version}; Waitline needs {OLDEST_REDIS} or later"
    if info.get("cluster_enabled"):
        return "is part of a Redis Cluster, where a job's keys cannot change together. Use a single server"
    if info.get("role", "master") != "master":
        return "is a replica. Use its primary"
    return None
