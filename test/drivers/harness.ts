import { randomBytes, randomUUID } from 'node:crypto';
import type { Driver, Job, VmBuild } from '@refit/executor';
import type { Handle, Lookup, NicSpec, Owned, Site } from '@refit/messages';
import { expect } from 'vitest';
import { testJob } from './job.ts';

/** A driver, and what its VIM already has. Names are as a user would write them. */
export interface Setup {
  driver: Driver;
  site: Site;
  extensions?: Job['extensions'];
  image: string;
  flavor?: string;
  networks: readonly [string, string, string];
  /** At least two, on the first network, that the VIM will not hand out by itself meanwhile. */
  freeAddresses: readonly string[];
  /** Runs after the contract has removed what it made, and closed the driver. */
  teardown?(): unknown;
}

const REMOVAL_ORDER = ['placement', 'vm', 'port', 'volume', 'subnet', 'network'] as const;

export function named(what: string) {
  const mark = randomUUID();
  return { mark, name: `${what}-${mark.slice(0, 8)}` };
}

/** In the range that vCenter leaves for manual assignment. */
export function freshMac() {
  return `00:50:56:2a:${randomBytes(2).toString('hex').replace(/^../, '$&:')}`;
}

/** Calls a driver as the executor does, and remembers its jobs so that `clear` can remove what they created. */
export class DriverHarness {
  readonly setup: Setup;
  readonly driver: Driver;
  readonly #jobs: Job[] = [];

  constructor(setup: Setup) {
    this.setup = setup;
    this.driver = setup.driver;
  }

  job() {
    const job = testJob({ site: this.setup.site, extensions: this.setup.extensions ?? {} });
    this.#jobs.push(job);
    return job;
  }

  async idOf(job: Job, kind: Lookup['kind'], name: string) {
    const ids = await this.driver.find(job, { kind, name });
    expect(ids, `the ids of the ${kind} ${name}`).toHaveLength(1);
    return ids[0];
  }

  async nic(job: Job, nicid: number, network: string, more: Partial<NicSpec> = {}): Promise<NicSpec> {
    const networkId = more.networkId ?? (await this.idOf(job, 'network', network));
    return { ...named('port'), nicid, network, networkId, ...more };
  }

  async build(job: Job, specs: NicSpec[], more: Partial<VmBuild> = {}) {
    const { image, flavor } = this.setup;
    const build: VmBuild = {
      ...named('vm'),
      imageId: await this.idOf(job, 'image', image),
      flavorId: flavor && (await this.idOf(job, 'flavor', flavor)),
      nics: await Promise.all(
        specs.map(async (spec) => ({ spec, port: await this.driver.ensurePort(job, spec) })),
      ),
      day0: [],
      day0With: async () => build.day0,
      ...more,
    };
    return build;
  }

  async boot(job: Job, specs: NicSpec[], more: Partial<VmBuild> = {}) {
    const build = await this.build(job, specs, more);
    const instance = await this.driver.ensureVm(job, build);
    const handle: Handle = { mark: build.mark, name: build.name, id: instance.id };
    return { specs, build, instance, handle };
  }

  async owned(job: Job, kind: Owned['kind'], mark?: string) {
    const all = await this.driver.inspect(job);
    return all.filter((each) => each.kind === kind && (mark === undefined || each.mark === mark));
  }

  async ids(job: Job, kind: Owned['kind'], mark?: string) {
    return (await this.owned(job, kind, mark)).map(({ id }) => id);
  }

  async powerOf(id: string) {
    return (await this.driver.powerStates(this.setup.site, [id]))[id];
  }

  /** Removes all that the jobs own, and gives whatever is left after that. */
  async clear() {
    const inspect = () =>
      Promise.all(this.#jobs.map(async (job) => ({ job, all: await this.driver.inspect(job) })));
    const before = await inspect();
    for (const kind of REMOVAL_ORDER)
      for (const { job, all } of before)
        for (const each of all) if (each.kind === kind) await this.driver.remove(job, kind, each);
    return (await inspect()).flatMap(({ all }) => all);
  }
}
