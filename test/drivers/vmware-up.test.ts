import { afterAll, expect, onTestFinished, test } from 'vitest';
import { readCd } from '../support/cd.ts';
import { makeCertificates } from '../support/certificates.ts';
import { day0, edit, group, on, undeploy } from '../support/documents.ts';
import { cleanUp, installation, launchRefit } from '../support/processes.ts';
import { startVcdServer } from '../vcd-server/index.ts';
import { connectorFor, EXTENSION_ELEMENTS, envFor } from './vcd-fixture.ts';
import { STUB_PASSWORD, VcenterStub } from './vcenter-stub.ts';

afterAll(cleanUp);

test('refit up runs three kinds of executor, and gives each VMware guest its CD and its storage', async () => {
  const certificates = await makeCertificates();
  const vcenter = await new VcenterStub(certificates).listen();
  const director = await startVcdServer({ storageProfiles: ['standard', 'fast'] });
  onTestFinished(async () => {
    vcenter.close();
    await Promise.all([director.stop(), certificates.dispose()]);
  });
  const login = { username: 'refit', password_env: 'VC_PASSWORD', ca_file: certificates.caFile };
  const refit = await installation(
    {
      vims: [
        { id: 'sim', type: 'OPENSTACK', simulated: true },
        { id: 'vc', type: 'VMWARE_VSPHERE', url: vcenter.url, ...login },
        connectorFor(director),
      ],
    },
    { VC_PASSWORD: STUB_PASSWORD, ...envFor(director) },
  );
  const up = await launchRefit(['up'], refit.env);
  await up.printed(refit.url);

  const router = (vim: string) =>
    group(vim, on(vim), day0('day0-config', `hostname ${vim}`), {
      image: 'router',
      volumes: { volume: { name: 'fast', volid: 1 } },
    });
  const vm_group = [group('sim'), router('vc'), router('vcd')];
  await refit.apply(edit('edge', { extensions: EXTENSION_ELEMENTS, vm_group }));

  const [onDirector] = director.vms();
  expect((await readCd(onDirector.cdAtBoot)).files).toEqual({ 'day0-config': 'hostname vcd' });
  expect(onDirector.storageProfile.name).toBe('fast');
  const [cd] = vcenter.cdsAtBoot.get(vcenter.vms()[0]);
  expect((await readCd(cd)).files).toEqual({ 'day0-config': 'hostname vc' });
  expect([...vcenter.files.keys()]).toEqual([expect.stringMatching(/^\[fast\] /)]);

  await refit.apply(undeploy('edge'));
  expect([vcenter.vms(), vcenter.files.size, vcenter.violations]).toEqual([[], 0, []]);
  expect(director.inventory).toMatchObject({ vapps: [], media: [] });
  expect((await up.stop()).code).toBe(0);
}, 120_000);
