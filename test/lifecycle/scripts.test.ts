import { symlinkSync, writeFileSync } from 'node:fs';
import { loadConfig, parseConfig, ScriptRunner } from '@refit/runtime';
import { afterAll, describe, expect, test, vi } from 'vitest';
import { eventually } from '../support/eventually.ts';
import { isRunning, scriptFolder } from '../support/scripts.ts';

const [scripts, elsewhere] = [scriptFolder(), scriptFolder()];
afterAll(() => void [scripts.remove(), elsewhere.remove()]);

const runner = new ScriptRunner(
  parseConfig({ allow: { script_folders: [scripts.folder] }, limits: { scripts_at_once: 2 } }),
);
const run = (path: string, more = {}) =>
  runner.run({ path, pairs: [], tenant: 'a', seconds: 30, signal: new AbortController().signal, ...more });

describe('a script', () => {
  test("gets each word as it is, and none of Refit's environment", async () => {
    vi.stubEnv('REFIT_ADMIN_PASSWORD', 'secret');
    const path = scripts.write('words', 'printf "%s\\n" "$@" > words.out; env > env.out; exit 7');
    const pairs = [
      ['a b', '$(touch x); *'],
      ['empty', ''],
    ];
    expect(await run(path, { pairs })).toEqual({ status: 7, errors: '' });
    expect(scripts.lines('words.out')).toEqual(pairs.flat());
    expect(scripts.lines('env.out').join()).not.toMatch(/REFIT|HOME/);
  });

  test('may write any amount, of which the end is kept', async () => {
    const { errors } = await run(
      scripts.write('loud', 'head -c 5000000 /dev/zero | tee /dev/stdout >&2; echo last >&2'),
    );
    expect([errors.length <= 1024, errors.endsWith('last')]).toEqual([true, true]);
  });

  test('is killed at its time limit, with all that it started', async () => {
    const path = scripts.write('slow', 'sleep 60 & echo $! > child.out; wait');
    await expect(run(path, { seconds: 1 })).rejects.toThrow('did not end within 1 s');
    await eventually(() => scripts.lines('child.out').map(isRunning), [false]);
  });

  test.each([
    ['outside the folders', () => elsewhere.write('out', 'touch ran'), 'not covered by allow.script_folders'],
    [
      'behind a link that leaves them',
      () => {
        symlinkSync(elsewhere.write('target', 'touch ran'), scripts.path('link'));
        return scripts.path('link');
      },
      'not covered by allow.script_folders',
    ],
    ['that is missing', () => scripts.path('none'), 'it does not exist'],
    ['that is not executable', () => scripts.write('plain', 'true', 0o644), 'may execute'],
  ])('%s is not run', (_, path, cause) => expect(run(path())).rejects.toThrow(cause));

  test("waits for its own tenant's scripts, and not for another's", async () => {
    const holding = scripts.write(
      'hold',
      'echo "$1" >> held.out; for i in $(seq 600); do [ -e go ] && exit 0; sleep 0.05; done',
    );
    const held = ['first', 'second'].map((name) => run(holding, { pairs: [[name, '']] }));
    await eventually(() => scripts.lines('held.out'), ['first']);
    expect((await run(scripts.write('quick', 'true'), { tenant: 'b' })).status).toBe(0);
    expect(scripts.lines('held.out')).toEqual(['first']);
    scripts.write('go', '');
    expect((await Promise.all(held)).map(({ status }) => status)).toEqual([0, 0]);
  });
});

describe('collector_files', () => {
  const metric = (name: string, type: string, properties: Record<string, string>) =>
    `<metric><name>${name}</name><type>MONITOR_THRESHOLD</type><metaData><type>${type}</type><properties>${Object.entries(
      properties,
    )
      .map(([key, value]) => `<property><name>${key}</name><value>${value}</value></property>`)
      .join('')}</properties></metaData></metric>`;
  function load(xml: string, yaml = '') {
    writeFileSync(scripts.path('metrics.xml'), xml);
    writeFileSync(scripts.path('refit.yaml'), `collector_files: [metrics.xml]\n${yaml}`);
    return loadConfig(scripts.path('refit.yaml')).collectors;
  }

  test("reads ESC's metrics as collectors, and the configuration's own replace them", () => {
    const metrics = [
      metric('SSH', 'custom_script', { script_filename: '/opt/ssh.py', vm_ip_address: '', tcp_port: '22' }),
      metric('Sessions', 'custom_script_threshold', { script_filename: '/opt/count.py' }),
      metric('Mine', 'custom_script', { script_filename: '/opt/old.py' }),
      metric('CPU', 'snmp_get_threshold', { oid: '1.3.6' }),
    ];
    expect(
      load(
        `<metrics>${metrics.join('')}</metrics>`,
        'collectors: { MINE: { probe: script, script: new.sh } }',
      ),
    ).toMatchObject({
      SSH: { probe: 'script', script: '/opt/ssh.py', properties: { tcp_port: '22' }, measures: false },
      Sessions: { probe: 'script', measures: true },
      MINE: { script: scripts.path('new.sh') },
      CPU: { probe: 'snmp', oid: 'cpu' },
    });
  });

  test.each([
    ['<metrics>\n<metric>', /metrics\.xml, line \d: /],
    ['<actions/>', /it begins with <actions>/],
    [
      `<metrics>\n${metric('SSH', 'custom_script', {})}</metrics>`,
      /line 2: the metric "SSH" needs the property script_filename/,
    ],
  ])('refuses %j', (xml, message) => expect(() => load(xml)).toThrow(message));
});
