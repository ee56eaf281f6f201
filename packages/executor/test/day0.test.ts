// biome-ignore-all lint/suspicious/noTemplateCurlyInString: day-0 text writes its variables so
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Nic } from '@refit/messages';
import type { Day0 } from '@refit/model';
import { type ConfigFile, createLog, parseConfig, readSettings } from '@refit/runtime';
import { Registry } from 'prom-client';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { readDay0File, renderDay0 } from '../src/day0/index.ts';
import { VimError } from '../src/errors.ts';

const REAL = { simulated: false };
const root = mkdtempSync(join(tmpdir(), 'refit-day0-'));
const folder = join(root, 'day0');
mkdirSync(folder);
mkdirSync(`${folder}-private`);
afterAll(() => rmSync(root, { recursive: true }));

function written(path: string, content: string | Buffer) {
  writeFileSync(join(root, path), content);
  return join(root, path);
}

function linked(path: string, target: string) {
  symlinkSync(target, join(root, path));
  return join(root, path);
}

const hostWith = (config: ConfigFile = {}) => ({
  settings: readSettings({}),
  config: parseConfig({ allow: { day0_folders: [folder] }, ...config }),
  log: createLog('silent'),
  metrics: new Registry(),
});

async function faultOf(file: string, config?: ConfigFile, connector = REAL) {
  const fault = await readDay0File(hostWith(config), file, connector).catch((thrown) => thrown);
  expect(fault).toBeInstanceOf(VimError);
  return fault;
}

describe('a file in a folder', () => {
  const plain = written('day0/a b.txt', 'hello');
  const secret = written('day0-private/secret', 'secret');

  test('is read by path, by URL and through links that stay inside', async () => {
    const host = hostWith({ allow: { day0_folders: [join(root, 'absent'), linked('current', folder)] } });
    const url = pathToFileURL(plain).href;
    for (const file of [plain, url, linked('day0/..alias', plain), join(root, 'current/a b.txt')])
      expect(String(await readDay0File(host, file, REAL))).toBe('hello');
  });

  test('is refused outside the folders, in the same words whether or not it exists', async () => {
    const outside = [
      secret,
      `${secret}-absent`,
      `${folder}/../day0-private/secret`,
      linked('day0/way-out', secret),
    ];
    const causes = new Set();
    for (const file of [...outside, `file://${folder}/%2e%2e/day0-private/secret`])
      causes.add((await faultOf(file)).message.split('cannot be read')[1]);
    expect([...causes]).toEqual([expect.stringContaining('allow.day0_folders')]);
    expect((await faultOf(plain, { allow: {} })).message).toContain('allow.day0_folders');
  });

  test('says why it cannot be read', async () => {
    execFileSync('mkfifo', [join(folder, 'pipe')]);
    const causes = {
      [join(folder, 'absent')]: 'no such file',
      [join(folder, 'nul\0')]: 'no file can have that name',
      [linked('day0/loop', 'loop')]: 'form a loop',
      [join(folder, 'pipe')]: 'not a regular file',
      [folder]: 'not a regular file',
      [written('day0/long', 'hello!')]: 'limits.day0_bytes (5)',
      'a b.txt': 'an absolute path',
      'ftp://127.0.0.2/a': 'give an http://',
    };
    const limits = { day0_bytes: 5 };
    for (const [file, cause] of Object.entries(causes))
      expect(await faultOf(file, { limits })).toMatchObject({
        transient: false,
        message: expect.stringContaining(cause),
      });
    expect(await readDay0File(hostWith({ limits }), plain, REAL)).toHaveLength(5);
  });
});

describe('a file at a URL', () => {
  async function serve(answer: RequestListener) {
    const server = createServer(answer);
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => server.close().closeAllConnections());
    const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    return { url, allow: { day0_urls: [url] } };
  }

  test('is fetched if it is allowed, on a simulated connector too', async () => {
    const { url, allow } = await serve((request, reply) => reply.end(request.url));
    for (const simulated of [false, true])
      expect(String(await readDay0File(hostWith({ allow }), `${url}/a?v=1`, { simulated }))).toBe('/a?v=1');
  });

  test('is refused if it is not, or recorded unfetched on a simulated connector', async () => {
    let calls = 0;
    const { url } = await serve((_, reply) => reply.end(String(++calls)));
    const file = `${url.replace('//', '//me:secret@')}/a?token=secret`;
    const { message, transient } = await faultOf(file);
    expect([message.includes('allow.day0_urls'), message.includes('secret'), transient]).toEqual([
      true,
      false,
      false,
    ]);
    expect((await faultOf('http://me:secret@[/a?secret')).message).not.toContain('secret');
    const note = async (location: string) =>
      String(await readDay0File(hostWith(), location, { simulated: true }));
    expect(await note(file)).toBe(`Not fetched: ${url}/a\n`);
    expect(await note(`file://${root}/a`)).toBe(`Not fetched: file://${root}/a\n`);
    expect(calls).toBe(0);
  });

  test.each<[string, boolean, RequestListener]>([
    ['HTTP 404', false, (_, reply) => reply.writeHead(404).end('a page that is longer than the limit')],
    ['HTTP 503', true, (_, reply) => reply.writeHead(503).end()],
    ['limits.day0_bytes (5)', false, (_, reply) => reply.end('hello!')],
    ['other side closed', true, (request) => request.socket.end()],
  ])('fails with "%s", and may pass later: %s', async (cause, transient, answer) => {
    const { url, allow } = await serve(answer);
    const fault = await faultOf(url, { allow, limits: { day0_bytes: 5 } }, { simulated: true });
    expect(fault).toMatchObject({ transient, message: expect.stringContaining(cause) });
  });

  test('is not waited for beyond the limit', async () => {
    const { url, allow } = await serve(() => {});
    const fault = await faultOf(url, { allow, limits: { day0_seconds: 0.05 } });
    expect(fault).toMatchObject({ transient: true, message: expect.stringContaining('0.05 s') });
  });
});

describe('filling in', () => {
  const port = { port_id: 'p', network: 'net-id', subnet: 's' };
  const PORTS: Nic[] = [
    {
      ...port,
      nicid: 1,
      ip_address: '192.0.2.77',
      netmask: '255.255.255.192',
      gateway: '192.0.2.65',
      mac_address: 'fa:16:3e:00:00:01',
    },
    { ...port, nicid: 10, ip_address: '2001:db8::7', netmask: '64' },
    { ...port, nicid: 11 },
  ];
  const nics = [
    { nicid: 1, network: 'n', mark: 'm', name: 'p', networkId: 'net-id', ip_address: '192.0.2.77' },
  ];
  const render = (day0: Day0[], config?: ConfigFile) =>
    renderDay0(hostWith(config), { mark: 'm', name: 'vm', imageId: 'i', nics, day0 }, PORTS, REAL);
  const variable = [
    ['HOST', 'edge'],
    ['HOST-NAME', 'long'],
    ['NESTED', '$HOST $& $1'],
    ['EMPTY', ''],
    ['a.b (é)', 'ü'],
    ['__proto__', 'own'],
    ['NICID_11_GATEWAY', 'mine'],
    ['NICID_11_NETWORK_ID', 'mine'],
    ['UNSET'],
  ].map(([name, ...val]) => ({ name, val }));

  test.each([
    ['$HOST ${HOST}x $HOST-1 $HOST.example $$HOST', 'edge edgex edge-1 edge.example $edge'],
    ['$HOST-NAME [$EMPTY] ${a.b (é)} $__proto__', 'long [] ü own'],
    ['$!HOST $!{HOST} [$!UNSET$!{UNSET}] $! $!1', 'edge edge [] $! $!1'],
    [
      String.raw`\$HOST \\$HOST \\\$HOST \$!HOST \$UNSET \$!UNSET`,
      String.raw`$HOST \edge \$HOST $!HOST \$UNSET \$!UNSET`,
    ],
    ['#[[$HOST\n$!x #if(]]#$HOST#[[]]# #[[$HOST', '$HOST\n$!x #if(edge #[[edge'],
    ['$NESTED', '$HOST $& $1'],
    ['\ufeff é😀\r\n$HOST\t\n', '\ufeff é😀\r\nedge\t\n'],
    ['$NICID_1_IP_ADDRESS/$NICID_1_CIDR_PREFIX $NICID_1_NETMASK', '192.0.2.77/26 255.255.255.192'],
    ['$NICID_1_CIDR_ADDRESS $NICID_1_GATEWAY $NICID_1_IPV4_OCTETS', '192.0.2.64 192.0.2.65 2.77'],
    ['$NICID_1_MAC_ADDRESS $NICID_1_NETWORK_ID', 'fa:16:3e:00:00:01 net-id'],
    ['$NICID_1_IP_ALLOCATION_TYPE $NICID_10_IP_ALLOCATION_TYPE', 'FIXED DHCP'],
    ['$NICID_10_CIDR_ADDRESS/$NICID_10_CIDR_PREFIX $NICID_10_NETMASK', '2001:db8::/64 ffff:ffff:ffff:ffff::'],
    ['$NICID_11_GATEWAY $NICID_11_NETWORK_ID', 'mine mine'],
  ])('%j', async (data, filled) => {
    expect(await render([{ dst: 'a', data, variable }])).toEqual([
      { dst: 'a', content: Buffer.from(filled) },
    ]);
  });

  test.each([
    '$HOSTS $host ${HOST $ ${} $UNSET $constructor ${aXb (é)}',
    '$6$salt$9PDB #if($x) #set($y = 1) #end',
    '$NICID_0_IP_ADDRESS $NICID_10_GATEWAY $NICID_10_IPV4_OCTETS $NICID_11_NETMASK',
    '',
  ])('leaves %j as it is', async (data) => {
    expect(await render([{ dst: 'a', data, variable }])).toMatchObject([
      { dst: 'a', content: Buffer.from(data) },
    ]);
  });

  test('warns of each built-in that has no value, and of directives in a file', async () => {
    const data =
      '$NICID_0_GATEWAY ${NICID_1_IP} $NICID_0_GATEWAY \\$NICID_2_GATEWAY #[[$NICID_3_GATEWAY]]# #if(';
    const entries = [
      { dst: 'a', data },
      { dst: 'b', file: written('day0/directive', '#if($a)') },
      { dst: 'c', file: written('day0/call', '$a.split(",")') },
      { dst: 'd', file: written('day0/literal', '#[[#if($a)]]#') },
    ];
    const about = (...words: string[]) => words.map((each) => expect.stringContaining(each));
    expect((await render(entries)).map(({ warnings }) => warnings)).toEqual([
      about('"a" uses $NICID_0_GATEWAY,', '$NICID_1_IP,'),
      about('"b" has Velocity directives'),
      about('method calls'),
      undefined,
    ]);
  });

  test('takes time in proportion to text that is all escapes or openings', async () => {
    for (const piece of ['\\', '#[[', '${a', '$a.']) {
      const data = piece.repeat(300_000);
      expect(String((await render([{ dst: 'a', data }]))[0].content) === data).toBe(true);
    }
  });

  test("uses an entry's variables for it alone, and gives no file for one without text", async () => {
    expect(
      await render([
        { dst: 'a', variable },
        { dst: 'b', data: '$HOST' },
      ]),
    ).toEqual([{ dst: 'b', content: Buffer.from('$HOST') }]);
  });

  test.each([
    ['text in a legacy code page', 'caf\xe9 $HOST', 'caf\xe9 edge'],
    ['text with a banner delimiter', '\x03$HOST\x03', '\x03edge\x03'],
    ['a file with a NUL', '\0$HOST', '\0$HOST'],
    ['a compressed file', '\x1f\x8b$HOST', '\x1f\x8b$HOST'],
  ])('keeps the bytes of %s', async (_, bytes, filled) => {
    const file = written('day0/bytes', Buffer.from(bytes, 'latin1'));
    expect(await render([{ dst: 'a', file, variable }])).toEqual([
      { dst: 'a', content: Buffer.from(filled, 'latin1') },
    ]);
  });

  test('refuses text that its variables make huge', async () => {
    const entry = {
      dst: 'a',
      data: '$A'.repeat(100_000),
      variable: [{ name: 'A', val: ['x'.repeat(100_000)] }],
    };
    await expect(render([entry])).rejects.toThrow('limits.day0_bytes');
  });
});
