import type { Answers, Entry, Guard, Query, Write } from '../store.ts';

/** A Redis command. Its second word is always a key or a channel, without the namespace. */
type Command = readonly [name: string, key: string, ...rest: (string | number)[]];

/**
 * The only Lua script. Given a database, a prefix and some calls, it runs each call's JSON list of commands. It adds
 * these commands to Redis's:
 * - GUARD ends a call unless a field has the given value;
 * - INDEX adds the position that the previous command returned to a sorted set;
 * - SMALL reads a hash, unless it has too many fields;
 * - SOME reads a stream's entries, up to a number of them or of bytes.
 *
 * It selects the database itself, since ioredis goes on in database 0 when SELECT fails. Redis does not undo a script
 * that fails midway, so a PUBLISH that an ACL refuses is ignored.
 */
export const SCRIPT = `
if ARGV[1] ~= '0' then redis.call('SELECT', ARGV[1]) end
local function some(key, from, limit, room)
  local entries = {}
  while #entries < limit and room > 0 do
    local entry = redis.call('XRANGE', key, from, '+', 'COUNT', 1)[1]
    if not entry then break end
    entries[#entries + 1] = entry
    local ms, count = string.match(entry[1], '(%d+)-(%d+)')
    from, room = ms .. '-' .. (count + 1), room - #entry[2][2]
  end
  return entries
end
local function run(commands)
  local replies = {}
  for i, command in ipairs(commands) do
    local name, key = command[1], ARGV[2] .. command[2]
    if name == 'GUARD' then
      if redis.call('HGET', key, command[3]) ~= (command[4] or false) then return false end
      replies[i] = 1
    elseif name == 'INDEX' then
      replies[i] = redis.call('ZADD', key, command[3], replies[i - 1])
    elseif name == 'SMALL' then
      replies[i] = redis.call('HLEN', key) <= tonumber(command[3]) and redis.call('HGETALL', key)
    elseif name == 'SOME' then
      replies[i] = some(key, command[3], tonumber(command[4]), tonumber(command[5]))
    elseif name == 'PUBLISH' then
      redis.pcall(name, key, command[3])
      replies[i] = 1
    else
      replies[i] = redis.call(name, key, unpack(command, 3))
    end
  end
  return replies
end
local results = {}
for i = 3, #ARGV do results[i - 2] = run(cjson.decode(ARGV[i])) end
return results`;

/** Lua can pass only so many arguments to one command. */
const FIELDS_AT_ONCE = 4000;
const FIELDS_IN_PAGE = 250;
const VARIADIC = new Set(['HSET', 'HDEL', 'ZADD', 'ZREM', 'XDEL']);

export function guardCommand({ table, field, value }: Guard): Command {
  return value === undefined ? ['GUARD', table, field] : ['GUARD', table, field, value];
}

/** Neighbours that do the same to one key become one command, since each costs Redis more than its arguments do. */
export function writeCommands(writes: readonly Write[]): Command[] {
  const commands: [...Command][] = [];
  for (const [name, key, ...rest] of writes.flatMap(commandsOf)) {
    const last = commands.at(-1);
    if (last?.[0] === name && last[1] === key && VARIADIC.has(name) && last.length < FIELDS_AT_ONCE)
      last.push(...rest);
    else commands.push([name, key, ...rest]);
  }
  return commands;
}

function commandsOf(write: Write): Command[] {
  switch (write.do) {
    case 'put':
      return [
        write.value === undefined
          ? ['HDEL', write.table, write.field]
          : ['HSET', write.table, write.field, write.value],
      ];
    case 'score':
      return [
        write.score === undefined
          ? ['ZREM', write.sortedSet, write.member]
          : ['ZADD', write.sortedSet, write.score, write.member],
      ];
    case 'prune':
      return [['ZREMRANGEBYSCORE', write.sortedSet, '-inf', write.to]];
    case 'append': {
      const trim = write.keep === undefined ? [] : ['MAXLEN', '~', write.keep];
      const append: Command = ['XADD', write.log, ...trim, '*', 'v', write.value];
      return write.index ? [append, ['INDEX', write.index.sortedSet, write.index.score]] : [append];
    }
    case 'erase':
      return [['XDEL', write.log, write.position]];
    case 'expire':
      return [write.ms === undefined ? ['PERSIST', write.key] : ['PEXPIRE', write.key, Math.ceil(write.ms)]];
    case 'delete':
      return [['DEL', write.key]];
    case 'signal':
      return [['PUBLISH', write.channel, write.text]];
  }
}

export function queryCommands(query: Query): Command[] {
  switch (query.ask) {
    case 'fields':
      return Array.from({ length: Math.ceil(query.fields.length / FIELDS_AT_ONCE) }, (_, part) => [
        'HMGET',
        query.table,
        ...query.fields.slice(part * FIELDS_AT_ONCE, (part + 1) * FIELDS_AT_ONCE),
      ]);
    case 'table':
      return [['HGETALL', query.table]];
    case 'smallTable':
      return [['SMALL', query.table, query.atMost]];
    case 'names':
      return [['HKEYS', query.table]];
    case 'page':
      return [['HSCAN', query.table, query.cursor ?? 0, 'COUNT', FIELDS_IN_PAGE]];
    case 'members':
      return [
        [
          'ZRANGEBYSCORE',
          query.sortedSet,
          query.from ?? '-inf',
          query.to ?? '+inf',
          'LIMIT',
          query.skip ?? 0,
          query.limit ?? -1,
        ],
      ];
    case 'size':
      return [['ZCARD', query.sortedSet]];
    case 'length':
      return [['XLEN', query.log]];
    case 'entries':
      if (query.bytes !== undefined)
        return [['SOME', query.log, query.from ?? '-', query.limit ?? Number.MAX_SAFE_INTEGER, query.bytes]];
      return [
        [
          'XRANGE',
          query.log,
          query.from ?? '-',
          '+',
          ...(query.limit === undefined ? [] : ['COUNT', query.limit]),
        ],
      ];
    case 'latest':
      return [['XREVRANGE', query.log, '+', '-', 'COUNT', query.limit]];
  }
}

/** `replies` are those to the query's own commands. */
export function answerFrom(query: Query, replies: readonly unknown[]): Answers[Query['ask']] {
  const [reply] = replies;
  switch (query.ask) {
    case 'fields':
      return (replies as (string | null)[][]).flat().map((value) => value ?? undefined);
    case 'table':
      return tableFrom(reply as string[]);
    case 'smallTable':
      return reply ? tableFrom(reply as string[]) : undefined;
    case 'page': {
      const [cursor, flat] = reply as [string, string[]];
      return { fields: tableFrom(flat), next: cursor === '0' ? undefined : cursor };
    }
    case 'names':
    case 'members':
      return reply as string[];
    case 'size':
    case 'length':
      return reply as number;
    case 'entries':
    case 'latest':
      return ((reply ?? []) as [string, [string, string]][]).map(
        ([position, [, value]]): Entry => ({ position, value }),
      );
  }
}

function tableFrom(flat: readonly string[]): Map<string, string> {
  const table = new Map<string, string>();
  for (let at = 0; at < flat.length; at += 2) table.set(flat[at] as string, flat[at + 1] as string);
  return table;
}

export function encode(commands: readonly Command[]): string {
  // Numbers go as text, since Lua would print a timestamp with too few digits. Its JSON reader refuses lone surrogates.
  return JSON.stringify(commands.map((command) => command.map((word) => String(word).toWellFormed())));
}
