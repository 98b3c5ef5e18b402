#!lua flags=allow-oom
-- This script makes every change to a job's record, rounds and result, each atomically.
-- ARGV is the name of a call and its arguments.
--
-- A job goes through rounds. A round of n shards has the steps 0 to n - 1, and then step n, which merges them into
-- the next round or the answer. The first round has no shards, so its only step starts the job. A step is pending,
-- issued or done. A call returns the steps that it has issued, and its caller enqueues them in RQ, which runs them.
-- Any call may be sent twice and any step may run twice: only the first outcome of an issued step is kept.

local FORMAT = $FORMAT -- ledger.py fills this in.

local ACTIVE, RUNNING = 'waitline:active', 'waitline:running'
local EXPIRING, OUTCOMES = 'waitline:expiring', 'waitline:outcomes'
local ISSUED, MISSING, MAINTENANCE = 'waitline:issued', 'waitline:missing', 'waitline:maintenance'

-- These times are in milliseconds.
local MAINTENANCE_INTERVAL = 900
local OUTAGE = 5000 -- After a longer pause in maintenance, heartbeats may have been interrupted too.
local TIME_TO_REPORT = 2000 -- Workers then get this long to send a heartbeat before they count as dead.
local UPLOAD_TTL = 60000 -- An upload expires if its next piece takes longer than this.
local TIME_IN_TRANSIT = 2500 -- A step may take this long on its way to RQ's queue, or from there to a worker.

-- These are shares of Redis's maxmemory. The memory above the second share is left for RQ.
local SHARE_FOR_NEW_JOBS, SHARE_FOR_RESULTS = 0.8, 0.95
local BYTES_FOR_CONNECTIONS = 2 ^ 20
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

-- Return the bytes in use, the most allowed (or 0), and the bytes that a server without any job uses.
local function memory()
  local info = call('INFO', 'memory')
  local function figure(name) return tonumber(info:match('\n' .. name .. ':(%d+)') or 0) end
  return figure('used_memory') - figure('mem_not_counted_for_evict'), figure('maxmemory'),
    figure('used_memory_startup') + BYTES_FOR_CONNECTIONS
end

local function has_room(share, size)
  local used, most = memory()
  return most == 0 or used + size <= share * most
end

-- Publish a change to waiting clients. A script is not rolled back, so a refusal to publish must not stop it.
local function update(id, ...)
  call('HSET', key(id), ...)
  call('HINCRBY', key(id), 'revision', 1)
  redis.pcall('PUBLISH', 'waitline:changes', record(id))
end

-- A step's name, which is also its id in RQ, is "job-round-index". Return the job and the index.
local function parse(step)
  return step:match('^(%x+)%-%d+%-(%d+)$')
end

local function is_wanted(step)
  return call('SISMEMBER', ISSUED, step) == 1 and is_active((parse(step)))
end

local function retire(step)
  call('SREM', ISSUED, step)
  call('SREM', key(parse(step), 'issued'), step)
end

-- Describe a step for `enqueue`: its name, its operation, and whether it goes to the front of the queue. A merge does,
-- and so does a job's only shard, so that a small job waits its turn just once.
local function describe(step)
  local id, index = parse(step)
  local kind, round, shards = unpack(call('HMGET', key(id), 'kind', 'round', 'shards'))
  local at_front = (index == shards and shards ~= '0') or (round == '1' and shards == '1')
  return {step, kind, at_front and 1 or 0}
end

-- Issue pending steps up to the job's share of the workers, and beyond it while some would idle. The queue stays short
-- and each finished step puts its job at the back, so jobs take turns.
local function issue(id, workers, issued)
  local share = math.max(1, math.ceil(workers / call('SCARD', ACTIVE)))
  while call('SCARD', key(id, 'issued')) < share or call('SCARD', ISSUED) < tonumber(workers) do
    local index = call('LPOP', key(id, 'pending'))
    if not index then break end
    local step = id .. '-' .. call('HGET', key(id), 'round') .. '-' .. index
    call('SADD', ISSUED, step)
    call('SADD', key(id, 'issued'), step)
    table.insert(issued, describe(step))
  end
  return issued
end

-- Forget the job's steps and their outcomes. Format 1 kept its steps in `ready` and `leases`.
local function discard_work(id)
  for _, step in ipairs(call('SMEMBERS', key(id, 'issued'))) do retire(step) end
  call('UNLINK', key(id, 'round'), key(id, 'pending'), key(id, 'ready'), key(id, 'leases'))
end

local function finish(id, status, ...)
  if call('SREM', ACTIVE, id) == 0 then return end
  call('SREM', RUNNING, id)
  discard_work(id)
  call('UNLINK', key(id, 'request'))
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

local function is_outdated(format)
  return tonumber(format) < FORMAT
end

-- The plans, shards and outcomes that an earlier release stored mean nothing to this one, so the job starts again from
-- its request, which holds its seed. Rounds are numbered on, so that no step in RQ's queue is taken for a new one.
local function restart(id)
  discard_work(id)
  call('UNLINK', key(id, 'pages'))
  local round = call('HINCRBY', key(id), 'round', 1)
  call('HSET', key(id), 'format', FORMAT, 'first_round', round, 'shards', 0, 'round_bytes', 0)
  if call('HEXISTS', key(id), 'deadline') == 1 then
    call('HSET', key(id), 'deadline', now + call('HGET', key(id), 'time_limit'))
  end
  call('RPUSH', key(id, 'pending'), 0)
end

-- A job's own keys expire by themselves; its entry in its owner's list does not.
local function unlist_expired()
  for _, entry in ipairs(call('ZRANGE', EXPIRING, '-inf', now, 'BYSCORE', 'LIMIT', 0, MOST_SCANNED)) do
    local owner, id = entry:match('(.*):(.*)')
    call('ZREM', 'waitline:jobs:' .. owner, id)
    call('ZREM', EXPIRING, entry)
  end
end

local function share_a_word(first, second)
  for word in first:gmatch('%S+') do
    if (' ' .. second .. ' '):find(' ' .. word .. ' ', 1, true) then return true end
  end
  return first == second
end

local function upload_key(name)
  return 'waitline:upload:' .. name
end

local function require_upload(name)
  if call('EXISTS', upload_key(name)) == 0 then error(redis.error_reply('ERR an upload stalled and has expired')) end
end

-- Store `body` or, if that is empty, what was uploaded under the name.
local function put(target, body, name)
  if body ~= '' then return call('SET', target, body) end
  call('RENAME', upload_key(name), target)
  call('PERSIST', target)
end

local calls = {}

-- Store one piece of a large request or answer. The first piece reserves the whole size.
function calls.upload(name, size, offset, piece)
  if offset == '0' then call('SETRANGE', upload_key(name), size - 1, ' ') else require_upload(name) end
  call('SETRANGE', upload_key(name), offset, piece)
  call('PEXPIRE', upload_key(name), UPLOAD_TTL)
end

-- Calls of the API -----------------------------------------------------------------------------------------------------

-- Waiting cannot help a request that an empty store would not hold. If it would hold none, the store is at fault.
local function no_room(size)
  local _, most, when_empty = memory()
  local largest = math.floor(SHARE_FOR_NEW_JOBS * most - when_empty)
  return 0 < largest and largest < size and {'too_large', largest} or {'out_of_memory'}
end

-- Store a job. If `to_upload` gives a number of bytes, only say whether the caller should upload them.
function calls.submit(fields, most_queued, request, to_upload)
  local job = cjson.decode(fields)
  local id = job.id
  local earlier = job.idempotency and call('GET', job.idempotency) or id
  if call('EXISTS', key(earlier)) == 1 then
    if not share_a_word(call('HGET', key(earlier), 'fingerprint'), job.fingerprint) then return {'conflict', earlier} end
    return {'accepted', record(earlier), {}}
  end
  local is_uploaded = request == '' and to_upload == '0' -- The space for an upload was checked before it was sent.
  if not (is_uploaded or has_room(SHARE_FOR_NEW_JOBS, to_upload)) then return no_room(#request + to_upload) end
  if call('SCARD', ACTIVE) >= tonumber(most_queued) then return {'queue_full'} end
  if to_upload ~= '0' then return {'upload'} end
  if request == '' then require_upload(id) end
  unlist_expired()
  for name, value in pairs(job) do call('HSET', key(id), name, value) end
  call('HSET', key(id), 'status', 'queued', 'progress', 0, 'revision', 0, 'created_at', now, 'round', 0, 'shards', 0)
  put(key(id, 'request'), request, id)
  if job.idempotency then call('SET', job.idempotency, id) end
  call('ZADD', 'waitline:jobs:' .. job.owner, call('INCR', 'waitline:serial'), id)
  call('SADD', ACTIVE, id)
  call('RPUSH', key(id, 'pending'), 0)
  return {'accepted', record(id), issue(id, 0, {})}
end

function calls.get(owner, id)
  return owns(owner, id) and record(id)
end

-- Return the job's record, and the steps that RQ need no longer run.
function calls.cancel(owner, id)
  if not owns(owner, id) then return false end
  local steps = call('SMEMBERS', key(id, 'issued'))
  finish(id, 'cancelled')
  return {record(id), steps}
end

function calls.delete(owner, id)
  local last = calls.cancel(owner, id)
  if not last then return false end
  call('UNLINK', key(id), key(id, 'answer'), key(id, 'pages'), cjson.decode(last[1]).idempotency or key(id))
  call('ZREM', 'waitline:jobs:' .. owner, id)
  call('ZREM', EXPIRING, owner .. ':' .. id)
  return last
end

-- Return the cursor of the next page (0 after the last), and the records.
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
  local running, used, most = call('SCARD', RUNNING), memory()
  return cjson.encode({
    queued = call('SCARD', ACTIVE) - running, running = running, outcomes = hash(OUTCOMES),
    used_bytes = used, most_bytes = most, full = not has_room(SHARE_FOR_NEW_JOBS, 0),
  })
end

-- Calls of a step ------------------------------------------------------------------------------------------------------

-- Return whether the step's job has ended without an answer. A step that has just saved its outcome is left to finish.
function calls.is_abandoned(step)
  local id = parse(step)
  return not is_active(id) and call('HGET', key(id), 'status') ~= 'succeeded'
end

-- Return the job's record with the shard or the round's state, or nothing if the step is no longer wanted.
function calls.begin(step)
  if not is_wanted(step) then return false end
  local id, index = parse(step)
  local job = hash(key(id))
  if not job.id then return finish(id) end
  if is_outdated(job.format) then return false end -- Maintenance is about to restart it.
  if call('SADD', RUNNING, id) == 1 then
    update(id, 'status', 'running', 'started_at', now, 'deadline', now + job.time_limit)
  end
  return {record(id), call('HGET', key(id, 'round'), index == job.shards and 'state' or 'shard:' .. index)}
end

-- Return whether the step should 'save' this many bytes, 'wait' for room, or 'drop' them.
function calls.room(step, size)
  if not is_wanted(step) then return 'drop' end
  if has_room(SHARE_FOR_RESULTS, size) then return 'save' end
  local id, _, most = parse(step), memory()
  if (call('HGET', key(id), 'round_bytes') or 0) + size < most / 2 then return 'wait' end
  finish(id, 'failed', 'failure', 'out_of_memory') -- Waiting might never help, and would hold up every other job.
  return 'drop'
end

local outcomes = {}

function outcomes.shard(id, index, outcome, result)
  call('HSET', key(id, 'round'), 'result:' .. index, result)
  local done, job = call('HINCRBY', key(id), 'done', 1), hash(key(id))
  local progress = job.progress_from + (job.progress_to - job.progress_from) * done / job.shards
  update(id, 'progress', math.max(job.progress, math.min(progress, 0.99)))
  if done == tonumber(job.shards) then call('RPUSH', key(id, 'pending'), done) end
end

function outcomes.round(id, index, outcome, state)
  call('UNLINK', key(id, 'round'), key(id, 'pages'))
  call('HSET', key(id, 'round'), 'state', state)
  for i, shard in ipairs(outcome.shards) do
    call('HSET', key(id, 'round'), 'shard:' .. i - 1, shard)
    call('RPUSH', key(id, 'pending'), i - 1)
  end
  if #outcome.shards == 0 then call('RPUSH', key(id, 'pending'), 0) end
  call('HINCRBY', key(id), 'round', 1)
  call('HSET', key(id), 'shards', #outcome.shards, 'done', 0, 'round_bytes', 0,
    'progress_from', call('HGET', key(id), 'progress'), 'progress_to', outcome.progress)
end

function outcomes.answer(id, index, outcome, answer)
  put(key(id, 'answer'), answer, outcome.upload)
  if outcome.row_count then call('HSET', key(id), 'row_count', outcome.row_count) end
  finish(id, 'succeeded', 'progress', 1, 'answer_size', call('STRLEN', key(id, 'answer')))
end

function outcomes.problem(id, index, outcome, problem)
  finish(id, 'failed', 'problem', problem)
end

-- Store a page before the outcome that lists it. A step that runs twice writes the same pages.
function calls.save_page(step, name, page)
  local id = parse(step)
  if is_wanted(step) and call('HSET', key(id, 'pages'), name, page) == 1 then
    call('HINCRBY', key(id), 'round_bytes', #page)
  end
end

-- Store a step's outcome, and issue the steps that follow.
function calls.save(step, workers, described, body)
  if not is_wanted(step) then return {} end
  local outcome, id, index = cjson.decode(described), parse(step)
  if outcome.upload then require_upload(outcome.upload) end
  retire(step)
  call('HINCRBY', key(id), 'round_bytes', #body)
  outcomes[outcome.kind](id, index, outcome, body)
  return is_active(id) and issue(id, workers, {}) or {}
end

-- Calls of maintenance -------------------------------------------------------------------------------------------------

-- Return nothing if another worker has just done the maintenance. Otherwise return the newly issued steps, every issued
-- step, and whether heartbeats can be trusted.
function calls.maintain(workers)
  local last = hash(MAINTENANCE)
  local pause = now - (last.at or 0)
  if pause >= 0 and pause < MAINTENANCE_INTERVAL then return false end
  local resumed = pause > OUTAGE and now or math.min(now, last.resumed)
  call('HSET', MAINTENANCE, 'at', now, 'resumed', resumed)
  local issued = {}
  for _, id in ipairs(call('SMEMBERS', ACTIVE)) do
    local format = call('HGET', key(id), 'format')
    if format and is_outdated(format) then restart(id) end
    local deadline = call('HGET', key(id), 'deadline')
    if not format or now > tonumber(deadline or now) then -- With no format, Redis has evicted it.
      finish(id, 'failed', 'failure', 'time_limit')
    else
      issue(id, workers, issued)
    end
  end
  return {issued, call('SMEMBERS', ISSUED), now - resumed >= TIME_TO_REPORT and 1 or 0}
end

-- The arguments are the issued steps that RQ does not hold just now. Return those that have been missing for too long.
function calls.lost()
  local since, lost = hash(MISSING), {}
  call('UNLINK', MISSING)
  for i = 2, #ARGV do
    local step = ARGV[i]
    if not is_wanted(step) then
      retire(step)
    elseif now - (since[step] or now) > TIME_IN_TRANSIT then
      table.insert(lost, describe(step))
    else
      call('HSET', MISSING, step, since[step] or now)
    end
  end
  return lost
end

-- Fail the job, because RQ has run out of retries for this step.
function calls.give_up(step)
  if is_wanted(step) then finish(parse(step), 'failed', 'failure', 'crashed') end
end

return calls[ARGV[1]](unpack(ARGV, 2, math.min(#ARGV, 5)))
