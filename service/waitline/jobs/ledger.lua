#!lua flags=allow-oom
-- Every change to a job, each one atomic. ARGV is the name of a call and then its arguments.
--
-- A job goes through rounds. A round of n shards has the steps 0 to n - 1, and then step n, which merges them into
-- the next round or the answer. Round 0 has no shards, so its only step starts the job. A step is ready, leased to
-- one worker, or done. A job with a ready step stands in RQ's queue exactly once, so that jobs take turns.
-- Every call may be sent twice, since a client that loses its connection cannot know whether it arrived.

local QUEUE, DEQUEUED = 'rq:queue:waitline', 'rq:queue:waitline:intermediate'
local ACTIVE, RUNNING = 'waitline:active', 'waitline:running'
local WORKERS, EXPIRING, OUTCOMES = 'waitline:workers', 'waitline:expiring', 'waitline:outcomes'

local MOST_TRIES = 5
local WORKER_SILENCE = 10000 -- Milliseconds without a heartbeat, after which a worker counts as dead.
local SWEEP_INTERVAL = 1000
local SHARE_FOR_NEW_JOBS = 0.9 -- The rest of Redis's memory is kept for finishing those already accepted.
local MOST_SCANNED = 2000

local call = redis.call
local clock = call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local function key(id, part)
  return 'waitline:job:' .. id .. (part and ':' .. part or '')
end

local function hash(name)
  local flat, fields = call('HGETALL', name), {}
  for i = 1, #flat, 2 do fields[flat[i]] = flat[i + 1] end
  return fields
end

local function record(id)
  return cjson.encode(hash(key(id)))
end

local function owns(owner, id)
  return call('HGET', key(id), 'owner') == owner
end

local function is_active(id)
  return call('SISMEMBER', ACTIVE, id) == 1
end

local function memory_is_over(share)
  local info = call('INFO', 'memory')
  local most = tonumber(info:match('\nmaxmemory:(%d+)') or 0)
  return most > 0 and tonumber(info:match('\nused_memory:(%d+)')) > share * most
end

local function live_workers()
  return call('ZCOUNT', WORKERS, now - WORKER_SILENCE, '+inf')
end

-- Changes that a waiting client should hear of.
local function update(id, ...)
  call('HSET', key(id), ...)
  call('HINCRBY', key(id), 'revision', 1)
  call('PUBLISH', 'waitline:changes', record(id))
end

local function offer(id)
  if call('EXISTS', key(id, 'ready')) == 1 and not call('LPOS', QUEUE, id) then call('RPUSH', QUEUE, id) end
end

local function finish(id, status, ...)
  if call('SREM', ACTIVE, id) == 0 then return end
  call('SREM', RUNNING, id)
  call('LREM', QUEUE, 0, id)
  call('LREM', DEQUEUED, 0, id)
  call('UNLINK', 'rq:job:' .. id, key(id, 'request'), key(id, 'round'), key(id, 'ready'), key(id, 'leases'))
  if status ~= 'succeeded' then call('UNLINK', key(id, 'pages')) end
  local job = hash(key(id))
  if not job.id then return end -- Redis evicted it.
  local expiry = now + job.retention
  update(id, 'status', status, 'ended_at', now, 'expires_at', expiry, ...)
  for _, name in ipairs({key(id), key(id, 'answer'), key(id, 'pages'), job.idempotency}) do
    call('PEXPIREAT', name, expiry)
  end
  call('ZADD', EXPIRING, expiry, job.owner .. ':' .. id)
  call('HINCRBY', OUTCOMES, status, 1)
end

-- Take back the step that a worker left undone. `blame` is 1 if the step may have been the cause, else 0.
local function release(id, worker, blame)
  local lease = call('HGET', key(id, 'leases'), worker)
  if not lease then return end
  local step = lease:match(':(%d+)')
  call('HDEL', key(id, 'leases'), worker)
  if call('HINCRBY', key(id, 'round'), 'tries:' .. step, blame) >= MOST_TRIES then
    return finish(id, 'failed', 'failure', 'crashed')
  end
  call('LPUSH', key(id, 'ready'), step)
  offer(id)
end

-- Mend whatever a killed process left: steps leased to the dead, and jobs that fell out of the queue.
local function sweep()
  local last = hash('waitline:sweep')
  local pause = now - (last.at or 0)
  if pause >= 0 and pause < SWEEP_INTERVAL then return end
  -- After a long pause it may be Redis that was away, so workers get time to report before they count as dead.
  local resumed = pause > WORKER_SILENCE / 2 and now or math.min(now, last.resumed)
  call('HSET', 'waitline:sweep', 'at', now, 'resumed', resumed)
  if now - resumed > WORKER_SILENCE / 2 then call('ZREMRANGEBYSCORE', WORKERS, '-inf', now - WORKER_SILENCE) end
  for _, id in ipairs(call('SMEMBERS', RUNNING)) do
    for _, worker in ipairs(call('HKEYS', key(id, 'leases'))) do
      if not call('ZSCORE', WORKERS, worker) then release(id, worker, 1) end
    end
    if now > tonumber(call('HGET', key(id), 'deadline') or 0) then finish(id, 'failed', 'failure', 'time_limit') end
  end
  local in_queue = {}
  for _, id in ipairs(call('LRANGE', QUEUE, 0, -1)) do in_queue[id] = true end
  for _, id in ipairs(call('SMEMBERS', ACTIVE)) do
    if not in_queue[id] then offer(id) end
  end
end

-- A job's own keys expire by themselves; its entry in its owner's list does not.
local function unlist_expired()
  for _, entry in ipairs(call('ZRANGE', EXPIRING, '-inf', now, 'BYSCORE', 'LIMIT', 0, MOST_SCANNED)) do
    local owner, id = entry:match('(.*):(.*)')
    call('ZREM', 'waitline:jobs:' .. owner, id)
    call('ZREM', EXPIRING, entry)
  end
end

local calls = {}

-- Calls of the API -----------------------------------------------------------------------------------------------------

function calls.submit(fields, request, most_queued)
  local job = cjson.decode(fields)
  local id = job.id
  local earlier = job.idempotency and call('GET', job.idempotency) or id
  if call('EXISTS', key(earlier)) == 1 then
    if call('HGET', key(earlier), 'fingerprint') ~= job.fingerprint then return {'conflict'} end
    return {'accepted', record(earlier)}
  end
  if memory_is_over(SHARE_FOR_NEW_JOBS) then return {'out_of_memory'} end
  if call('SCARD', ACTIVE) >= tonumber(most_queued) then return {'queue_full'} end
  unlist_expired()
  for name, value in pairs(job) do call('HSET', key(id), name, value) end
  call('HSET', key(id), 'status', 'queued', 'progress', 0, 'revision', 0, 'created_at', now, 'round', 0, 'shards', 0)
  call('SET', key(id, 'request'), request)
  if job.idempotency then call('SET', job.idempotency, id) end
  call('ZADD', 'waitline:jobs:' .. job.owner, call('INCR', 'waitline:serial'), id)
  call('SADD', ACTIVE, id)
  call('HSET', 'rq:job:' .. id, 'origin', 'waitline', 'status', 'queued', 'timeout', -1, 'description', job.kind,
    'data', '["waitline.jobs.time_slice.run_time_slice",null,[],{}]')
  call('RPUSH', key(id, 'ready'), 0)
  offer(id)
  return {'accepted', record(id)}
end

function calls.get(owner, id)
  return owns(owner, id) and record(id)
end

function calls.cancel(owner, id)
  if not owns(owner, id) then return false end
  finish(id, 'cancelled')
  return record(id)
end

function calls.delete(owner, id)
  local last = calls.cancel(owner, id)
  if not last then return false end
  call('UNLINK', key(id), key(id, 'answer'), key(id, 'pages'), cjson.decode(last).idempotency or key(id))
  call('ZREM', 'waitline:jobs:' .. owner, id)
  call('ZREM', EXPIRING, owner .. ':' .. id)
  return last
end

-- The cursor of the next page (0 after the last), and the records.
function calls.list(owner, before, limit, status)
  local name, records, cursor = 'waitline:jobs:' .. owner, {}, 0
  local entries = call('ZRANGE', name, '(' .. before, 0, 'BYSCORE', 'REV', 'LIMIT', 0, MOST_SCANNED, 'WITHSCORES')
  for i = 1, #entries, 2 do
    local found = call('HGET', key(entries[i]), 'status')
    if found and (status == '' or status == found) then
      if #records == tonumber(limit) then return {cursor, records} end
      table.insert(records, record(entries[i]))
    end
    cursor = tonumber(entries[i + 1])
  end
  return {#entries == 2 * MOST_SCANNED and cursor or 0, records}
end

function calls.figures()
  local running = call('SCARD', RUNNING)
  return cjson.encode({
    queued = call('SCARD', ACTIVE) - running, running = running, workers = live_workers(), outcomes = hash(OUTCOMES),
    out_of_memory = memory_is_over(SHARE_FOR_NEW_JOBS),
  })
end

-- Calls of a worker ----------------------------------------------------------------------------------------------------

-- Whether the job that the worker is on, if any, is still wanted.
function calls.beat(worker, id)
  call('ZADD', WORKERS, now, worker)
  sweep()
  return is_active(id)
end

function calls.release(worker, id, blame)
  call('LREM', DEQUEUED, 1, id)
  release(id, worker, blame)
  offer(id)
end

function calls.retire(worker, blame)
  call('ZREM', WORKERS, worker)
  for _, id in ipairs(call('SMEMBERS', RUNNING)) do release(id, worker, blame) end
end

-- Lease the job's next step: its lease ("round:step"), the job's record, and the shard or the round's state.
function calls.claim(worker, id, give_way)
  if not is_active(id) or not call('ZSCORE', WORKERS, worker) then return false end
  local job = hash(key(id))
  if not job.id then return finish(id) end
  local lease = call('HGET', key(id, 'leases'), worker)
  if not lease then
    if give_way == '1' and call('LLEN', QUEUE) > (call('LPOS', QUEUE, id) and 1 or 0) then
      call('LREM', QUEUE, 0, id)
      return offer(id)
    end
    local step = call('LPOP', key(id, 'ready'))
    if not step then return false end
    lease = job.round .. ':' .. step
    call('HSET', key(id, 'leases'), worker, lease)
  end
  if call('SADD', RUNNING, id) == 1 then
    update(id, 'status', 'running', 'started_at', now, 'deadline', now + job.time_limit)
  end
  if call('EXISTS', key(id, 'ready')) == 1 then offer(id) else call('LREM', QUEUE, 0, id) end
  local step = lease:match(':(%d+)')
  return {lease, record(id), call('HGET', key(id, 'round'), step == job.shards and 'state' or 'shard:' .. step)}
end

local outcomes = {}

function outcomes.shard(id, step, outcome, result)
  call('HSET', key(id, 'round'), 'result:' .. step, result)
  local done, job = call('HINCRBY', key(id), 'done', 1), hash(key(id))
  local progress = job.progress_from + (job.progress_to - job.progress_from) * done / job.shards
  update(id, 'progress', math.max(job.progress, math.min(progress, 0.99)))
  if done == tonumber(job.shards) then call('RPUSH', key(id, 'ready'), done) end
end

function outcomes.round(id, step, outcome, state)
  call('UNLINK', key(id, 'round'))
  call('HSET', key(id, 'round'), 'state', state)
  for i, shard in ipairs(outcome.shards) do
    call('HSET', key(id, 'round'), 'shard:' .. i - 1, shard)
    call('RPUSH', key(id, 'ready'), i - 1)
  end
  if #outcome.shards == 0 then call('RPUSH', key(id, 'ready'), 0) end
  call('HINCRBY', key(id), 'round', 1)
  call('HSET', key(id), 'shards', #outcome.shards, 'done', 0,
    'progress_from', call('HGET', key(id), 'progress'), 'progress_to', outcome.progress)
end

function outcomes.answer(id, step, outcome, answer)
  call('SET', key(id, 'answer'), answer)
  if outcome.row_count then call('HSET', key(id), 'row_count', outcome.row_count) end
  finish(id, 'succeeded', 'progress', 1, 'answer_size', #answer)
end

function outcomes.problem(id, step, outcome, problem)
  finish(id, 'failed', 'problem', problem)
end

-- Keep what a step came to, if the worker still holds its lease. Further arguments are pages, each after its name.
function calls.save(worker, id, lease, described, body)
  if call('HGET', key(id, 'leases'), worker) ~= lease then return end
  if memory_is_over(1) then return finish(id, 'failed', 'failure', 'out_of_memory') end
  call('HDEL', key(id, 'leases'), worker)
  for i = 7, #ARGV, 2 do call('HSET', key(id, 'pages'), ARGV[i], ARGV[i + 1]) end
  local outcome = cjson.decode(described)
  outcomes[outcome.kind](id, lease:match(':(%d+)'), outcome, body)
  -- The worker claims or releases next, and either one offers the job. Offering here would wake another for nothing.
end

return calls[ARGV[1]](unpack(ARGV, 2, math.min(#ARGV, 6)))
