import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { logIn } from '../drivers/openstack-lab.ts';
import { LAB_ENV } from '../labs/openstack-view.ts';
import { TENANT, undeploy } from '../support/documents.ts';
import { cleanUp, example } from '../support/processes.ts';
import { startBalancer } from './balancer.ts';
import { askGuest, fetchFromGuest, refitOnLab } from './lab.ts';

afterAll(cleanUp);

const REQUEST_EVERY_MS = 200;
/** Each request fills a sector of its own, and a guest reads back this many. */
const MOST_REQUESTS = 8192;
const PATIENTLY = { timeout: 240_000, interval: 200 };

/** Sends numbered writes at a steady rate, whether or not the earlier ones have been answered. */
function stream(url: string) {
  const write = async (sector: number) => {
    const line = `request ${sector}\n`;
    const reply = await fetch(`${url}/cgi-bin/volume?${sector}`, { method: 'POST', body: line });
    const answer = (await reply.text()).trim();
    return { line, status: reply.status, address: reply.headers.get('x-backend'), answer };
  };
  const writes: ReturnType<typeof write>[] = [];
  const timer = setInterval(() => {
    if (writes.length < MOST_REQUESTS) writes.push(write(writes.length));
  }, REQUEST_EVERY_MS);
  onTestFinished(() => clearInterval(timer));
  return {
    async more(count: number, from = writes.length) {
      await expect.poll(() => writes.length, PATIENTLY).toBeGreaterThanOrEqual(from + count);
    },
    stop() {
      clearInterval(timer);
      return Promise.all(writes);
    },
  };
}

/** Deploys the example behind a balancer. */
async function ledger() {
  const name = `u${randomBytes(4).toString('hex')}`;
  const [balancer, cloud] = await Promise.all([startBalancer(), logIn('lab')]);
  const { refit, services } = await refitOnLab({
    allow: { callbacks: [balancer.url] },
    limits: { lease_seconds: 5, resend_seconds: 10 },
  });
  const document = (file: string) =>
    readFileSync(example(`stateful/${file}.xml`), 'utf8')
      .replace('>demo<', `>${TENANT}<`)
      .replace('>ledger<', `>${name}<`)
      .replaceAll('http://127.0.0.1:9000', balancer.url);
  const ours = async (target: string) =>
    (await cloud.read(target)).filter((thing) => thing.name?.startsWith(`${name}_`));
  onTestFinished(async () => {
    await refit.apply(undeploy(name));
    expect(await ours('volumev3/volumes')).toEqual([]);
  }, 300_000);

  expect((await refit.apply(document('deploy'))).warnings).toEqual([]);
  const addresses = (await refit.view(name)).vms.map(({ interfaces }) => String(interfaces[0]?.ip_address));
  for (const address of addresses) await balancer.add(address);

  /** Upgrades under load while `meanwhile` runs, and checks that nothing was lost. */
  async function upgrade(meanwhile: () => Promise<void> = async () => {}) {
    const guests = () => Promise.all(addresses.map(askGuest));
    const before = await guests();
    const requests = stream(balancer.url);
    await requests.more(20);
    const { id } = await refit.submit(document('upgrade'), { rollout: 1 });
    await meanwhile();
    expect(await refit.ended(id)).toMatchObject({ status: 'succeeded', problems: [] });
    await requests.more(20);
    const writes = await requests.stop();

    expect(writes.filter(({ status }) => status !== 200)).toEqual([]);
    for (const address of addresses) {
      const served = writes.filter((write) => write.address === address);
      expect([...new Set(served.map(({ answer }) => answer))]).toEqual(['1', '2']);
      expect(await fetchFromGuest(address, '/cgi-bin/volume')).toBe(served.map(({ line }) => line).join(''));
    }
    expect((await guests()).map(({ disks }) => disks[1])).toEqual(before.map(({ disks }) => disks[1]));
    expect([(await ours('compute/servers')).length, (await ours('volumev3/volumes')).length]).toEqual([2, 2]);
    const { length } = writes;
    process.stdout.write(`${length} requests in ${(length * REQUEST_EVERY_MS) / 1000} s, and none failed.\n`);
  }

  return {
    balancer,
    upgrade,
    serverIds: async (status: string) => (await ours(`compute/servers?status=${status}`)).map(({ id }) => id),
    async crash() {
      const names = ['planner', 'executor-openstack'];
      await Promise.all(names.map((each) => services[each].stop('SIGKILL')));
      await Promise.all(
        names.map(async (each) => {
          services[each] = await refit.serve(each, LAB_ENV);
        }),
      );
    },
  };
}

test('a pair with volumes is upgraded without losing a request or a write', async () => {
  const { balancer, upgrade } = await ledger();
  await upgrade();
  expect(balancer.hooks.map(({ hook }) => hook)).toEqual(['drain', 'resume', 'drain', 'resume']);
});

test('and so it is when the planner and the executor are killed in a drain, in a boot and after a deletion', async () => {
  const { balancer, upgrade, serverIds, crash } = await ledger();
  const old = await serverIds('ACTIVE');
  let duringDrain: Promise<void> | undefined;
  balancer.duringHook = () => (duringDrain ??= crash());
  await upgrade(async () => {
    await expect.poll(() => serverIds('BUILD'), PATIENTLY).toHaveLength(1);
    await duringDrain;
    await crash();
    const oldAndRunning = async () => (await serverIds('ACTIVE')).filter((id) => old.includes(id));
    await expect.poll(oldAndRunning, PATIENTLY).toEqual([]);
    await crash();
  });
  expect(balancer.hooks.at(-1)?.hook).toBe('resume');
});
