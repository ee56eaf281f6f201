/** Runs the commands of docs/tutorial.md as they are printed, in a fresh clone of what is committed. */
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { logIn } from '../drivers/openstack-lab.ts';
import { textOf } from '../ship/manifests.ts';
import { shell } from '../ship/shell.ts';
import { cleanUp, launch, type Process, ROOT, scratchFolder } from '../support/processes.ts';
import { freePort, uniqueNamespace } from '../support/servers.ts';

afterAll(cleanUp);

/** What the reader is told to change. The lab's `mgmt` is on loopback, so its addresses answer pings. */
const LAB_NAMES = {
  OS_CLOUD: 'lab',
  NETWORK: 'mgmt',
  PROBE_NETWORK: '127.10.0.0/24',
  FLAVOR: 'm1.tiny',
  OLD_IMAGE: 'cirros',
  NEW_IMAGE: 'cirros-2',
};

const page = textOf('docs/tutorial.md');
const steps = page
  .split(/^## /m)
  .map((section) => [...section.matchAll(/```sh\n(.*?)```/gs)].map(([, commands]) => commands).join(''))
  .filter(Boolean);

test('the tutorial leads to a deployment, an upgrade and a rollback', async () => {
  expect(steps).toHaveLength(9);
  const [naming, configuring, starting, checking, describing, deploying, upgrading, takingBack, cleaning] =
    steps;
  const assignment = /^(export )?([A-Z_]+)=\S*/gm;
  const named = naming.replace(
    assignment,
    (_, exported = '', name) => `${exported}${name}=${LAB_NAMES[name]}`,
  );

  const clone = scratchFolder();
  await shell(`git clone --quiet ${ROOT} .`, clone);
  // The reader has only clouds.yaml, and none of the lab's other OS_ variables.
  const others = Object.keys(process.env).filter((name) => /^OS_(?!CLIENT_CONFIG_FILE)/.test(name));
  const env = {
    ...Object.fromEntries(others.map((name) => [name, undefined])),
    REFIT_NAMESPACE: uniqueNamespace(),
    REFIT_HTTP_PORT: String(await freePort()),
    REFIT_NETCONF_PORT: '0',
  };

  // Each step gets a shell of its own, so that the cloud can be looked at in between. `terminal` is what carries over.
  let terminal = `${named.match(assignment).join('\n')}\n`;
  async function run(commands: string) {
    const printed = await shell(`exec 2>&1\n${terminal}${commands}`, clone, env);
    if (process.env.REFIT_TEST_LOG) console.log(printed);
    return printed;
  }
  const lab = await logIn('lab');
  async function servers() {
    const all = await lab.read('compute/servers/detail?name=^edge_router_');
    const ours = all.filter(({ security_groups = [] }) =>
      security_groups.some(({ name }) => name === 'refit-tutorial'),
    );
    return ours
      .toSorted((a, b) => a.name.localeCompare(b.name))
      .map(({ id, name, image, status, addresses }) => ({ id, name, image: image.id, status, addresses }));
  }
  const imageId = async (name: string) => (await lab.read(`image/images?name=${name}`))[0].id;

  let cleaned = false;
  let refit: Process | undefined;
  onTestFinished(async () => {
    if (!cleaned) await run(`set +e\n${cleaning}\ntrue`);
    await refit?.stop('SIGINT');
  });
  await run(named + configuring);
  // With `exec`, the signal that stands for Ctrl-C reaches npm, and not a shell above it.
  refit = launch('bash', ['-c', `cd ${clone} && exec env ${starting}`], { ...process.env, ...env });
  await refit.printed('Refit is up');
  expect(await run(checking)).toMatch(/VIM openstack.*logged in/);
  terminal += checking.replace('refit doctor\n', '');

  expect(await run(describing + deploying)).toContain('2 of 2');
  const deployed = await servers();
  const old = { status: 'ACTIVE', image: await imageId('cirros') };
  expect(deployed).toMatchObject([old, old]);

  await run(upgrading);
  const upgraded = await servers();
  const image = await imageId('cirros-2');
  expect(upgraded).toEqual(
    deployed.map((server) => ({ ...server, image, id: expect.not.stringMatching(server.id) })),
  );

  expect(await run(takingBack)).toMatch(/rolled back.*Nothing would change/s);
  const restored = await servers();
  expect(restored.map(({ id: _, ...server }) => server)).toEqual(
    upgraded.map(({ id: _, ...server }) => server),
  );
  expect(restored.filter(({ id }) => upgraded.some((server) => server.id === id))).toHaveLength(1);

  await run(cleaning);
  cleaned = true;
  expect([await servers(), await lab.read('network/security-groups?name=refit-tutorial')]).toEqual([[], []]);
});
