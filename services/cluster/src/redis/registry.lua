-- One partition of live state. `Registry` in mayday-lease has the same rules, and explains them.
-- KEYS[1] is the partition's hash of leases. All other keys share its prefix, and so its slot.
-- ARGV is the operation, the node that asks, and then the operation's arguments.
-- RETENTION, ABANDONED, CLAIM and LIST_LIMIT are put before this text.

local leases = KEYS[1]
local prefix = string.sub(leases, 1, -#'leases' - 1)
local by = ARGV[2]
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)

-- The owner of an abandoned case.
local NOBODY = ''
-- An owner's cases are scored by when they expire, and those without calls this much higher.
local IDLE = 1e13

local function case_key(case) return prefix .. 'case:' .. case end
local function held_key(node) return prefix .. 'held:' .. node end
local function news_key(node) return prefix .. 'news:' .. node end
local function match_key(hash) return prefix .. 'match:' .. hash end

local function parse_tenant(text)
  local joined, renewed, lease, draining = string.match(text or '', '^(%d+) (%d+) (%d+) (%d+)')
  return {
    joined = tonumber(joined) or 0,
    renewed = tonumber(renewed) or 0,
    lease = tonumber(lease) or 0,
    draining = tonumber(draining) or 0,
  }
end

local function store_tenant(node, tenant)
  local text = string.format('%d %d %d %d', tenant.joined, tenant.renewed, tenant.lease, tenant.draining)
  redis.call('HSET', leases, node, text)
end

local function live(node)
  local tenant = parse_tenant(redis.call('HGET', leases, node))
  return now < tenant.renewed + tenant.lease and tenant
end

local function is_fit(node)
  local tenant = live(node)
  return tenant and tenant.draining == 0
end

local function record(case)
  local fields = redis.call('HMGET', case_key(case), 'owner', 'epoch', 'sequence', 'ended', 'urgent')
  return fields[1] and {
    owner = fields[1],
    epoch = tonumber(fields[2]),
    sequence = tonumber(fields[3]),
    ended = fields[4] == '1',
    urgent = fields[5] == '1',
  }
end

local function granted(case)
  return { 'granted', unpack(redis.call('HMGET', case_key(case), 'epoch', 'snapshot', 'urgent', 'keys')) }
end

local function tell(node, case)
  redis.call('SADD', news_key(node), case)
  redis.call('PEXPIRE', news_key(node), RETENTION)
end

local function drop_expired(owner)
  redis.call('ZREMRANGEBYSCORE', held_key(owner), 0, now)
  redis.call('ZREMRANGEBYSCORE', held_key(owner), IDLE, IDLE + now)
end

-- Files a case under its new owner, and tells the owner that it displaces.
local function place(case, old, new, lifetime)
  redis.call('PEXPIRE', case_key(case), lifetime)
  if old then
    redis.call('ZREM', held_key(old.owner), case)
    if not old.ended and old.owner ~= new.owner and old.owner ~= NOBODY then
      tell(old.owner, case)
    end
  end
  if not new.ended then
    redis.call('ZADD', held_key(new.owner), now + lifetime + (new.urgent and 0 or IDLE), case)
    redis.call('PEXPIRE', held_key(new.owner), lifetime)
  end
end

local function grant(case, old, to)
  -- First, because a script can fail half way while its slot is being moved.
  tell(to, case)
  redis.call('HSET', case_key(case), 'owner', to, 'sequence', 0)
  redis.call('HINCRBY', case_key(case), 'epoch', 1)
  place(case, old, { owner = to, urgent = old.urgent }, RETENTION)
end

local function hashes(list) return string.gmatch(list, '%x+') end

local function point(hash, case, lifetime)
  redis.call('HSET', match_key(hash), 'case', case, 'by', by)
  redis.call('PEXPIRE', match_key(hash), lifetime)
end

local ops = {}

function ops.renew(lease, draining)
  local previous = parse_tenant(redis.call('HGET', leases, by))
  local joined = previous.renewed == 0 and now or math.min(previous.joined, now)
  store_tenant(by, { joined = joined, renewed = now, lease = lease, draining = draining })
  redis.call('PEXPIRE', leases, RETENTION)
  local has_abandoned = redis.call('EXISTS', held_key(NOBODY))
  local view = { 'view', now, previous.renewed, has_abandoned, redis.call('EXISTS', news_key(by)) }
  local all = redis.call('HGETALL', leases)
  for i = 1, #all, 2 do
    local node, tenant = all[i], parse_tenant(all[i + 1])
    if tenant.renewed > now then
      tenant.renewed = now
      store_tenant(node, tenant)
    end
    local ends = tenant.renewed + tenant.lease
    if now < ends or redis.call('EXISTS', held_key(node)) == 1 then
      table.insert(view, { node, tenant.renewed, ends, tenant.draining })
    else
      redis.call('HDEL', leases, node)
    end
  end
  return view
end

function ops.write(case, epoch, sequence, snapshot, urgent, keys, fate, to, before)
  local old = record(case)
  local new = { owner = fate == 'abandon' and NOBODY or by, ended = fate == 'end', urgent = urgent == '1' }
  if old then
    local same_epoch = old.epoch == tonumber(epoch)
    if old.epoch > tonumber(epoch) or same_epoch and (old.owner ~= by or old.ended and not new.ended) then
      return { 'superseded' }
    end
    if same_epoch and old.sequence > tonumber(sequence) then
      return { 'stored' }
    end
  end
  redis.call('HSET', case_key(case), 'owner', new.owner, 'epoch', epoch, 'sequence', sequence,
    'ended', new.ended and 1 or 0, 'urgent', urgent, 'keys', keys, 'snapshot', snapshot)
  place(case, old, new, fate == 'abandon' and ABANDONED or RETENTION)
  drop_expired(by)
  if redis.call('HSETNX', leases, by, '0 0 0 0') == 1 then
    redis.call('PEXPIRE', leases, RETENTION)
  end
  local outcome = 'stored'
  if fate == 'give' then
    outcome = 'declined'
    if now < tonumber(before) and is_fit(to) then
      grant(case, new, to)
      outcome = 'given'
    end
  end
  redis.call('SREM', news_key(by), case)
  return { outcome }
end

function ops.list(owner)
  drop_expired(owner)
  local scored = redis.call('ZRANGE', held_key(owner), 0, LIST_LIMIT - 1, 'WITHSCORES')
  local cases = { 'cases' }
  for i = 1, #scored, 2 do
    table.insert(cases, { scored[i], tonumber(scored[i + 1]) < IDLE and 1 or 0 })
  end
  return cases
end

function ops.take(case, from)
  local old = record(case)
  if not old or old.owner ~= from or old.ended then
    -- The record may have been evicted or deleted, and must not be looked for again.
    redis.call('ZREM', held_key(from), case)
    return { 'nothing' }
  end
  if live(from) or not is_fit(by) then
    return { 'nothing' }
  end
  grant(case, old, by)
  return granted(case)
end

function ops.news()
  local cases = { 'cases' }
  for _, case in ipairs(redis.call('SRANDMEMBER', news_key(by), LIST_LIMIT)) do
    table.insert(cases, { case, 0 })
  end
  return cases
end

function ops.collect(case)
  local found = record(case)
  if found and found.owner == by and not found.ended then
    return granted(case)
  end
  redis.call('SREM', news_key(by), case)
  return { 'nothing' }
end

function ops.lookup(case)
  local found, me = record(case), live(by)
  local owner = found and not found.ended and found.owner or NOBODY
  return { 'record', found and 1 or 0, owner, me and math.max(now - me.joined, 0) or 0 }
end

function ops.find(keys)
  local found, seen = { 'pointers' }, {}
  for hash in hashes(keys) do
    local pointer = redis.call('HMGET', match_key(hash), 'case', 'by')
    if pointer[1] and not seen[pointer[1]] then
      seen[pointer[1]] = true
      table.insert(found, pointer)
    end
  end
  return found
end

function ops.claim(case, keys)
  local found = ops.find(keys)
  if #found == 1 then
    for hash in hashes(keys) do
      point(hash, case, CLAIM)
    end
  end
  return found
end

function ops.point(case, keys, force)
  for hash in hashes(keys) do
    if force == '1' or (redis.call('HGET', match_key(hash), 'case') or case) == case then
      point(hash, case, RETENTION)
    end
  end
  return { 'nothing' }
end

function ops.unpoint(case, keys)
  for hash in hashes(keys) do
    if redis.call('HGET', match_key(hash), 'case') == case then
      redis.call('DEL', match_key(hash))
    end
  end
  return { 'nothing' }
end

return ops[ARGV[1]](unpack(ARGV, 3))
