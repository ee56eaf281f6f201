import { type Browser, chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { bundleConsole } from '../../infra/build.mjs';
import { findCommand } from '../../infra/servers/index.ts';
import { ownerOf } from '../support/agreement.ts';
import { PASSWORD } from '../support/api.ts';
import * as doc from '../support/documents.ts';
import { editGroups, group, scaling } from '../support/documents.ts';
import { eventually } from '../support/eventually.ts';
import { cleanUp, scratchFolder } from '../support/processes.ts';
import { sharedRefit } from '../support/scene.ts';
import { ensureInstalled } from '../support/servers.ts';
import {
  choose,
  editor,
  markedLines,
  picture,
  plan,
  press,
  region,
  rewriteLine,
  shows,
  write,
} from './page.ts';

const consoleDir = scratchFolder();
let browser: Browser;

beforeAll(async () => {
  await Promise.all([bundleConsole(consoleDir), ensureInstalled('chromium', ['chromium'])]);
  browser = await chromium.launch({ executablePath: findCommand('chromium') });
});
const scene = sharedRefit({ consoleDir });
afterAll(async () => {
  await browser?.close();
  await cleanUp();
});

/** Opens the console and logs in by keyboard. `strays` collects whatever the page must never do. */
async function open(name?: string, password = PASSWORD) {
  const page = await browser.newPage({
    viewport: { width: 1360, height: 900 },
    permissions: ['clipboard-write'],
  });
  onTestFinished(() => page.close());
  page.setDefaultTimeout(20_000);
  const strays: string[] = [];
  page.on('request', (request) => request.url().startsWith(scene.refit.url) || strays.push(request.url()));
  page.on('pageerror', ({ message }) => strays.push(message));
  page.on(
    'console',
    (message) => /Content Security Policy/.test(message.text()) && strays.push(message.text()),
  );
  page.on('dialog', (dialog) => strays.push(dialog.message()));
  await page.goto(
    `${scene.refit.url}/${name ? `#deployment?${new URLSearchParams({ tenant: doc.TENANT, name })}` : ''}`,
  );
  await page.getByLabel('Password').fill(password);
  await page.keyboard.press('Enter');
  return { page, strays };
}

test('a wrong password is refused, and the right one leads to an example that deploys', async () => {
  const { page } = await open(undefined, 'wrong');
  expect(await page.getByRole('alert').textContent()).toBe('The user or the password is wrong.');
  await picture(page, 'login');
  await page.getByLabel('Password').fill(PASSWORD);
  await press(page, 'Log in');
  await shows(page, 'Nothing is deployed');
  await page.getByRole('link', { name: 'Start from an example' }).click();
  await press(page, 'Show the plan');
  await shows(page, 'VMs: 2 to create');
  await picture(page, 'example');
  await press(page, 'Apply');
  await shows(page, '2 of 2 VMs alive');
  expect(await page.title()).toBe('demo/hello · Refit');
  await press(page, 'Log out');
  await page.reload();
  expect(await page.getByRole('button', { name: 'Log in' }).count()).toBe(1);
});

test('a request is pasted, refused with its place, planned, applied and watched; names show as text', async () => {
  const { page, strays } = await open();
  const [name, hostile] = ['</h1>&?#/x', '<img src=x onerror=alert(1)>'];
  await page.getByRole('link', { name: 'New request' }).click();
  await write(page, '<deployment>\n  <name>x</name>\n  <nmae/>\n</deployment>');
  expect(await page.getByRole('alert').textContent()).toMatch(/nmae.*line 3, column 3/);
  await eventually(() => markedLines(page), ['  <nmae/>']);
  expect(await page.locator('.cm-lineNumbers > :visible').allTextContents()).toEqual(['1', '2', '3', '4']);

  await write(page, 'deployment:\n  name: x\n  nmae: y\n');
  await eventually(() => markedLines(page), ['  nmae: y']);

  // Only the VIM knows of this one, and the planner gives it no line.
  await plan(page, editGroups(name, group('a'), group('b', { image: 'missing' })));
  await eventually(() => markedLines(page), [expect.stringContaining('"image": "missing"')]);
  await picture(page, 'marked');

  await plan(page, editGroups(name, group(hostile, scaling(2))));
  await shows(page, 'VMs: 2 to create, 0 to interrupt, 0 to delete');
  expect(await scene.refit.find(name)).toBeUndefined();
  await press(page, 'Apply');
  await shows(page, 'The request succeeded.');
  await region(page, 'Events').getByText('SERVICE_ALIVE').waitFor();
  expect(await region(page, `Group ${hostile}`).getByRole('heading').textContent()).toBe(hostile);
  expect([await page.locator('img').count(), strays]).toEqual([0, []]);
});

test('an edit shows as a diff, a stale plan is refused, and a revision is reverted', async () => {
  const dep = await scene.deploy({ vm_group: [group('router', scaling(2)), group('logger')] });
  const { page, strays } = await open(dep.name);
  await page.getByRole('link', { name: 'Edit' }).click();
  await editor(page).getByText('router').waitFor();
  await plan(page, editGroups(dep.name, group('router', scaling(2), { image: 'cirros-2' })));
  await shows(page, 'cannot be undone');
  expect([
    await page.locator('del').first().textContent(),
    await page.locator('ins').allTextContents(),
  ]).toEqual(['− cirros', ['+ cirros-2']]);
  await picture(page, 'plan');

  // An action leaves the text as it is, but the plan would now delete a VM that is not serving.
  await scene.refit.apply(doc.vmAction((await dep.view()).vms[2]?.name, 'STOP'));
  await press(page, 'Apply');
  await shows(page, 'Plan again.');
  await press(page, 'Show the plan');
  await press(page, 'Apply');
  await shows(page, '2 out of date');

  await press(page, 'Revert to revision 1');
  await press(page, 'Apply');
  await region(page, 'Group logger').getByText('1 of 1 alive').waitFor();
  await shows(page, 'Revision 3');
  expect([(await dep.agreed()).config.vm_group?.[0]?.image, strays]).toEqual(['cirros', []]);
});

test("the editor keeps a draft, notices someone else's change, and merges it", async () => {
  const dep = await scene.deploy({ vm_group: group('router') });
  const { page, strays } = await open(dep.name);
  await page.getByRole('link', { name: 'Edit' }).click();
  await rewriteLine(page, 'bootup_time', '<bootup_time>77</bootup_time>');
  await page.goBack();
  await page.getByRole('link', { name: 'Edit' }).click();
  await editor(page).getByText('77').waitFor();

  // The page is kept from hearing of the change, so the planner has to be the one that notices.
  await page.route(
    (url) => url.pathname.endsWith(`/${dep.name}`),
    (route) => route.abort(),
  );
  await dep.apply({ vm_group: group('theirs') });
  await page.keyboard.press('Control+Enter');
  await shows(page, 'The plan is stale');
  await page.unrouteAll();
  await shows(page, 'The deployment has changed since you began to edit');
  expect(await page.getByRole('button', { name: 'Show the plan' }).isDisabled()).toBe(true);
  await picture(page, 'stale');
  await press(page, 'Merge the change into my text');
  await press(page, 'Show the plan');
  await shows(page, 'VMs: 0 to create, 0 to interrupt, 0 to delete');

  await dep.change('router', { bootup_time: 88 });
  await press(page, 'Merge the change into my text');
  await shows(page, 'You and someone else changed these lines');
  await press(page, 'Discard my edits');
  await rewriteLine(page, '88', '<bootup_time>99</bootup_time>');
  await press(page, 'Show the plan');
  await press(page, 'Apply');
  await shows(page, 'The request succeeded.');
  const groups = (await dep.agreed()).config.vm_group.map(({ name, bootup_time }) => [name, bootup_time]);
  expect([groups, strays]).toEqual([
    [
      ['router', 99],
      ['theirs', 120],
    ],
    [],
  ]);
});

test('the editor gives back day-0 text that XML cannot hold', async () => {
  const dep = await scene.deploy({ vm_group: group('a', doc.day0('banner', 'motd \u0003hello\u0003')) });
  const { page } = await open(dep.name);
  await page.getByRole('link', { name: 'Edit' }).click();
  await editor(page).getByText(dep.name).waitFor();
  await press(page, 'Show the plan');
  await shows(page, 'Nothing would change.');
});

test("another client's request shows its steps live and is cancelled, and a VM that is down is recovered", async () => {
  const dep = await scene.deploy({
    vm_group: group('a', doc.HEALING, { recovery_policy: { recovery_type: 'MANUAL' } }),
  });
  const { page } = await open(dep.name);
  await shows(page, '1 of 1 alive');
  const { id } = await dep.submit(
    { vm_group: group('slow', { image: 'noboot' }) },
    { on_failure: 'rollback' },
  );
  await region(page, 'Progress').getByText('1 of 2 steps').waitFor();
  await press(page, 'Cancel');
  expect((await scene.refit.ended(id)).status).toBe('cancelled');
  await region(page, 'Group slow').waitFor({ state: 'detached' });

  await dep.break();
  await region(page, 'What is wrong')
    .getByText(/is down.*VM_ALIVE reads 0.*since/)
    .waitFor();
  await page.getByRole('link', { name: `${dep.name} 0/1 degraded` }).waitFor();
  await page.getByLabel('Filter the events').selectOption('Recovery');
  await eventually(
    () => region(page, 'Events').locator('code').allTextContents(),
    expect.toSatisfy((types) => types.length > 0 && types.every((type) => type.includes('RECOVERY'))),
  );
  await page.getByRole('button', { name: /: not answering$/ }).click();
  await picture(page, 'down');
  await press(page, 'Recover');
  await press(page, 'Apply');
  await shows(page, 'VM_RECOVERY_COMPLETE');
  await shows(page, '1 of 1 alive');
});

test('a failure shows its tries, its cause and a way out, and stays in the list of requests', async () => {
  const dep = await scene.deploy({ vm_group: group('a', scaling(2)) });
  const { page } = await open(dep.name);
  await dep.send({ vm_group: { name: 'a', ...scaling(3, 1) } });
  await dep.send({ vm_group: { name: 'a', ...doc.NEVER_BOOTS } }, { rollout: 1, on_failure: 'rollback' });
  await shows(page, 'a request failed, and was rolled back');

  const lift = dep.fault({ call: 'create_vm', effect: 'transient', message: 'Nova says 503.' });
  const { id } = await dep.submit({ vm_group: { name: 'a', ...scaling(4) } });
  await region(page, 'Progress')
    .getByText(/has failed \d+ times since.*Nova says 503/)
    .first()
    .waitFor();
  await picture(page, 'repeating');
  scene.refit.cloud.setQuota({ vms: 2 }, { owner: ownerOf(scene.refit.namespace, dep.name) });
  lift();
  await scene.refit.ended(id);

  // A second look, by someone who did not send the request.
  await page.getByRole('link', { name: 'Deployments' }).click();
  await page.getByLabel('Filter the deployments').selectOption('Needs attention');
  const row = page.getByRole('row').filter({ hasText: dep.name });
  await eventually(() => row.textContent(), expect.stringMatching(/error since .*2 of 4/));
  expect(await page.getByRole('row').filter({ hasText: 'healthy' }).count()).toBe(0);
  await row.getByRole('link').click();
  await region(page, 'What is wrong').getByText(/quota/i).first().waitFor();
  await picture(page, 'error');
  await region(page, 'What is wrong').getByRole('button', { name: 'Revert' }).click();
  await press(page, 'Apply');
  await shows(page, '2 of 2 VMs alive');

  await page.getByRole('link', { name: 'Requests' }).click();
  await page.getByLabel('Search the requests').fill(`${doc.TENANT}/${dep.name}`);
  await eventually(
    () => region(page, 'Requests').locator('.badge').allTextContents(),
    ['succeeded', 'failed', 'failed, rolled back', 'rejected', 'succeeded'],
  );
  await region(page, 'Requests').getByRole('listitem').nth(3).getByRole('button').click();
  await page.getByRole('alert').getByText('min_active (3) is more than max_active (1)').waitFor();
  await picture(page, 'requests');
});

test('a failed revision opens to its reason, and says when a retry has finished it', async () => {
  const dep = await scene.deploy({ vm_group: group('a') });
  const lift = dep.fault({ call: 'create_vm', effect: 'refuse', message: 'No valid host.' });
  await dep.send({ vm_group: { name: 'a', ...scaling(2) } });
  lift();
  const { page } = await open(dep.name);
  await press(page, 'Revision 2');
  await region(page, 'History').getByText('No valid host.').waitFor();
  await press(page, 'Retry');
  await press(page, 'Apply');
  await region(page, 'History').getByText('finished by a retry').waitFor();
});

test('a KPI shows its value, a scaling says why it began, and VMs and the service are acted on', async () => {
  const busy = {
    ...doc.kpis(doc.kpi('BUSY', 'Push', { metric_value: '80' })),
    ...doc.rules(doc.rule('BUSY', 'TRUE servicescaleup.sh')),
  };
  const dep = await scene.deploy({ vm_group: group('a', busy, scaling(2, 3)) });
  const { page, strays } = await open(dep.name);
  const [vm] = (await dep.view()).vms;
  const applied = async (sign: string) => {
    await press(page, 'Apply');
    await shows(page, sign);
  };

  await page.getByLabel('Search the VMs').fill(vm.interfaces[0].mac_address);
  await press(page, 'Stop this VM');
  await press(page, 'Plan it with force');
  await applied('1 of 2 VMs alive');
  await press(page, 'Start this VM');
  await applied('2 of 2 VMs alive');

  await scene.refit.call(`/v1/deployments/${doc.TENANT}/${dep.name}/vms/${vm.name}/metrics`, {
    method: 'POST',
    body: JSON.stringify({ kpi: 'BUSY', value: 93 }),
  });
  await page
    .getByRole('table', { name: 'KPIs' })
    .getByRole('row', { name: /BUSY 93 .*above 80 holds/ })
    .waitFor();
  await region(page, 'Requests')
    .getByText(/BUSY read 93 on \S+_a_0_\S+, which is above 80/)
    .waitFor();
  await shows(page, '3 of 3 VMs alive');
  await page.getByLabel('Search the VMs').clear();
  await press(page, 'Actions');
  await picture(page, 'kpis');

  await press(page, 'Turn monitoring off');
  await applied('SERVICE_MONITOR_UNSET');
  await choose(page, 'Stop');
  await applied('0 of 3 VMs alive');
  await choose(page, 'Undeploy');
  await applied('Nothing is deployed under this name.');
  expect([dep.vim().vms, strays]).toEqual([[], []]);
});

test('odd names and a narrow screen hide nothing', async () => {
  const long = `\u202e${'x'.repeat(255)}`;
  for (const name of [long, '..']) await scene.refit.send(editGroups(name, group('a')));
  const { page, strays } = await open('..');
  await shows(page, '1 of 1 VMs alive');
  await page.getByRole('link', { name: 'Deployments' }).click();
  const link = page.getByRole('table').getByRole('link', { name: '\\u202exxx' });
  await link.waitFor();
  await picture(page, 'list');
  const overflow = () => page.evaluate(() => document.documentElement.scrollWidth - innerWidth);
  expect(await overflow()).toBe(0);
  await page.setViewportSize({ width: 390, height: 800 });
  expect(await overflow()).toBe(0);
  await link.click();
  await shows(page, 'nic 0 on mgmt');
  await picture(page, 'narrow');
  expect([await overflow(), strays]).toEqual([0, []]);
});

test('a thousand VMs are drawn, searched, and reached by keyboard', { timeout: 120_000 }, async () => {
  const dep = await scene.deploy({ vm_group: group('many', scaling(1000), { bootup_time: -1 }) });
  const { page } = await open(dep.name);
  await shows(page, '1000 of 1000 alive');
  await page.getByLabel('Filter the VMs').focus();
  for (const key of ['Tab', 'End', 'ArrowLeft', 'Enter']) await page.keyboard.press(key);
  expect(await region(page, 'VM').textContent()).toContain(`${dep.name}_many_998_`);
  // The lists beside the picture are cut short, so the page grows by one element for each VM and no more.
  expect(await page.locator('main *').count()).toBeLessThan(2000);
  await picture(page, 'thousand');
  await page.getByLabel('Search the VMs').fill('MANY_617_');
  await shows(page, '1 of 1000 VMs');
  expect(await region(page, 'VM').textContent()).toContain(`${dep.name}_many_617_`);
});

test('an unknown deployment, and a gateway that has gone, are each said plainly', async () => {
  const { page } = await open('nothing');
  await shows(page, 'Nothing is deployed under this name.');
  await scene.refit.stopService('gateway');
  expect(await page.getByRole('alert').textContent()).toMatch(/does not answer.*may be out of date/);
});
