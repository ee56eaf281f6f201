import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { Redis } from 'ioredis';
import { expect, onTestFinished, test, vi } from 'vitest';
import { makeCertificates } from '../support/certificates.ts';
import { ensureInstalled, ownRedis } from '../support/servers.ts';
import { until } from './support.ts';

test('a private Redis keeps what it answered across SIGKILL, behind a password and TLS', async () => {
  const tls = await makeCertificates();
  const server = await ownRedis({ tls, password: 'p@ss "#word' });
  const redis = new Redis(server.tlsUrl, { tls: { ca: readFileSync(tls.caFile) } }).on('error', () => {});
  onTestFinished(async () => {
    redis.disconnect();
    await Promise.all([server.dispose(), tls.dispose()]);
  });
  await redis.set('kept', 'yes');
  await server.kill();
  await server.start();
  expect(await redis.get('kept')).toBe('yes');
});

test('a server that cannot start says why', async () => {
  await expect(ownRedis({ config: ['no-such-setting 1'] })).rejects.toThrow(
    /no-such-setting|Log stream ended/,
  );
});

test('a server ends with the process that started it, even if that is killed', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'refit-tether-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  const listener =
    "require('net').createServer().listen(0, '127.0.0.1', function () { console.log(this.address().port) })";
  const launch = { command: [process.execPath, '-e', listener], logFile: join(folder, 'log') };
  const outfile = join(folder, 'owner.cjs');
  const contents = `import { Daemon } from '../../infra/servers/daemon.ts';
    new Daemon({ ...${JSON.stringify(launch)}, ready: /\\d+/ }).start().then(() => console.log('up'));`;
  buildSync({
    stdin: { contents, resolveDir: import.meta.dirname },
    bundle: true,
    platform: 'node',
    outfile,
  });
  const owner = spawn(process.execPath, [outfile]);
  await once(owner.stdout, 'data');
  const dial = async () => {
    const socket = connect(Number(readFileSync(launch.logFile, 'utf8')), '127.0.0.1');
    await once(socket, 'connect');
    socket.destroy();
  };
  await dial();
  owner.kill('SIGKILL');
  await until(() => expect(dial()).rejects.toThrow('ECONNREFUSED'));
});

test('without root, a missing tool fails with the command that installs it', async () => {
  const getuid = vi.spyOn(process as { getuid(): number }, 'getuid').mockReturnValue(1000);
  onTestFinished(() => getuid.mockRestore());
  await ensureInstalled('sh', ['dash']);
  for (const command of ['refit-no-such-tool', ['sh', '-c', 'exit 1']])
    await expect(ensureInstalled(command, ['one', 'two'])).rejects.toThrow(/sudo apt-get install .* one two/);
});
