import type { VmBuild } from '@refit/executor';
import type { NicSpec } from '@refit/messages';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { type Certificates, makeCertificates } from '../support/certificates.ts';
import { DriverHarness } from './harness.ts';
import { vcenterDriver } from './vcenter-helpers.ts';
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
  const harness = new DriverHarness({
    driver,
    site: { vim: 'vc' },
    image: 'router',
    networks: ['mgmt', 'data', 'data'],
    freeAddresses: [],
  });
  const job = harness.job();
  const boot = (more: Partial<VmBuild> = {}, as = job) => harness.boot(as, [], more);
  const bootWith = async (nic: Partial<NicSpec>, more = {}) =>
    harness.boot(job, [await harness.nic(job, 0, 'mgmt', nic)], more);
  return { stub, driver, harness, job, boot, bootWith };
}

export const permanentError = (words: string) => ({
  transient: false,
  message: expect.stringContaining(words),
});
export const transientError = (words: string) => ({
  transient: true,
  message: expect.stringContaining(words),
});
