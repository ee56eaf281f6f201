import type { VmBuild } from '@refit/executor';
import type { NicSpec } from '@refit/messages';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { type Certificates, makeCertificates } from '../support/certificates.ts';
import { Bench } from './contract-bench.ts';
import { vcenterDriver } from './vcenter-bench.ts';
import { STUB_PASSWORD, VcenterStub } from './vcenter-stub.ts';

let certificates: Certificates;
beforeAll(async () => {
  certificates = await makeCertificates();
});
afterAll(() => certificates.dispose());

/** Every test also checks the form of each request that it caused. */
export async function start(settings = {}) {
  const stub = await new VcenterStub(certificates).listen();
  const driver = vcenterDriver({
    url: stub.url,
    username: 'refit',
    password: STUB_PASSWORD,
    ca_file: certificates.caFile,
    ...settings,
  });
  onTestFinished(async () => {
    await driver.close();
    stub.close();
    expect(stub.violations).toEqual([]);
  });
  const bench = new Bench({
    driver,
    site: { vim: 'vc' },
    image: 'router',
    networks: ['mgmt', 'data', 'data'],
    freeAddresses: [],
  });
  const job = bench.job();
  const boot = (more: Partial<VmBuild> = {}, as = job) => bench.boot(as, [], more);
  const bootWith = async (nic: Partial<NicSpec>, more = {}) =>
    bench.boot(job, [await bench.nic(job, 0, 'mgmt', nic)], more);
  return { stub, driver, bench, job, boot, bootWith };
}

export const lasting = (words: string) => ({ transient: false, message: expect.stringContaining(words) });
export const passing = (words: string) => ({ transient: true, message: expect.stringContaining(words) });
