import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { NOTHING } from '../support/agreement.ts';
import { TENANT } from '../support/documents.ts';
import { example } from '../support/processes.ts';
import { sharedRefit } from '../support/scene.ts';

const scene = sharedRefit();
const updates = readdirSync(example('')).filter(
  (file) => /\.(xml|json)$/.test(file) && file !== 'deploy.xml',
);

test.concurrent.each(updates)('docs/examples/%s applies to deploy.xml', async (file) => {
  const dep = scene.named();
  const read = (name: string) =>
    readFileSync(example(name), 'utf8')
      .replace(/(?<=[>"])demo(?=[<"])/, TENANT)
      .replace(/(?<=[>"])edge(?=[<"])/, dep.name);
  await scene.refit.apply(read('deploy.xml'));
  const { changes, warnings, revision } = await scene.refit.apply(read(file));
  expect([changes.length > 0, warnings]).toEqual([true, []]);
  if (file === 'undeploy.xml') expect(dep.vim()).toEqual(NOTHING);
  else expect([revision, (await dep.agreed()).state]).toEqual([2, 'SERVICE_ACTIVE_STATE']);
});
