import { Interruption, type Job, VimError, type VmBuild } from '@refit/executor';
import { createDriver } from '@refit/executor-vcd';
import type { NicSpec } from '@refit/messages';
import type { VcdConnector } from '@refit/runtime';
import { expect, onTestFinished } from 'vitest';
import { startVcdServer, type VcdOptions, type VcdServer } from '../vcd-server/index.ts';
import { named } from './harness.ts';
import { testHost, testJob } from './job.ts';

export const EXTENSIONS = { VMWARE_VCD_PARAMS: { CATALOG_NAME: 'vnfs', VAPP_TEMPLATE_NAME: 'edge' } };
/** The same, as a request gives them. */
export const EXTENSION_ELEMENTS = {
  extension: {
    name: 'VMWARE_VCD_PARAMS',
    properties: {
      property: Object.entries(EXTENSIONS.VMWARE_VCD_PARAMS).map(([name, value]) => ({ name, value })),
    },
  },
};
export const SITE = { vim: 'vcd' };

export function connectorFor({ url, options }: VcdServer, more: Partial<VcdConnector> = {}) {
  const { org, username } = options;
  return {
    id: 'vcd',
    type: 'VMWARE_VCD' as const,
    url,
    org,
    username,
    password_env: 'VCD_PASSWORD',
    ...more,
  };
}

export const envFor = ({ options }: VcdServer) => ({
  VCD_PASSWORD: options.password,
  VCD_TOKEN: options.apiToken,
});

export function driverFor(server: VcdServer, more: Partial<VcdConnector> = {}, env: object = envFor(server)) {
  const host = testHost({ vims: [connectorFor(server, more)] });
  return createDriver(host, host.config.vims[0] as VcdConnector, { ...env });
}

/** A job that polls often, since the server's tasks are short. */
export function vcdJob(overrides: Partial<Job> = {}): Job {
  const job = testJob({ site: SITE, extensions: EXTENSIONS });
  return { ...job, until: (what, look) => job.until(what, look, 5), ...overrides };
}

/** The same job, handed back as soon as it has to wait. */
export function withoutWaiting(job: Job): Job {
  return {
    ...job,
    async until(what, look) {
      const value = await look();
      if (value === undefined) throw new Interruption(what);
      return value;
    },
  };
}

export const property = (key: string, value: string | Buffer) => ({
  dst: `ovfProperty:${key}`,
  content: Buffer.from(value),
});

export async function faultOf(call: Promise<unknown>): Promise<VimError> {
  const [outcome] = await Promise.allSettled([call]);
  expect(outcome).toMatchObject({ status: 'rejected', reason: expect.any(VimError) });
  return (outcome as PromiseRejectedResult).reason;
}

/** A server, a driver and a deployment that last for one test. */
export async function vcdFixture(options: VcdOptions = {}, connector: Partial<VcdConnector> = {}) {
  const server = await startVcdServer({ taskMs: 6, ...options });
  onTestFinished(() => server.stop());
  /** A second driver with its own login, as another executor would have. */
  function anotherDriver(env?: object) {
    const made = driverFor(server, connector, env);
    onTestFinished(() => made.close());
    return made;
  }
  const driver = anotherDriver();
  const job = vcdJob();

  async function build(nics: Partial<NicSpec>[] = [{}], more: Partial<VmBuild> = {}, image = 'router') {
    const planned = nics.map(async ({ network = 'mgmt', ...rest }, nicid) => {
      const [networkId] = await driver.find(job, { kind: 'network', name: network });
      const spec = { ...named('port'), nicid, network, networkId, ...rest };
      return { spec, port: await driver.ensurePort(job, spec) };
    });
    const [built, [imageId]] = await Promise.all([
      Promise.all(planned),
      driver.find(job, { kind: 'image', name: image }),
    ]);
    const { day0 = [] } = more;
    return {
      ...named('vm'),
      imageId,
      nics: built,
      day0,
      day0With: async () => day0,
      ...more,
    } satisfies VmBuild;
  }

  return {
    server,
    driver,
    job,
    anotherDriver,
    build,
    /** Gives the VM's handle, with its interfaces. */
    async boot(...what: Parameters<typeof build>) {
      const { mark, name, ...rest } = await build(...what);
      return { mark, name, ...(await driver.ensureVm(job, { mark, name, ...rest })) };
    },
    calls: (pattern: RegExp) => server.exchanges.filter(({ route }) => pattern.test(route)),
    refusals: () => server.exchanges.flatMap(({ code }) => code ?? []),
    operations: () => server.tasks.all.map(({ operation }) => operation),
    tasksEnded: () => expect.poll(() => server.tasks.active, { interval: 5 }).toEqual([]),
  };
}
