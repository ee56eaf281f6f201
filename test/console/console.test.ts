import { join } from 'node:path';
import { type Browser, chromium, type Page } from 'playwright-core';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { bundleConsole } from '../../infra/build.mjs';
import { findCommand } from '../../infra/servers/index.ts';
import { PASSWORD } from '../support/api.ts';
import * as doc from '../support/documents.ts';
import { editGroups, group, scaling } from '../support/documents.ts';
import { eventually } from '../support/eventually.ts';
import { cleanUp, scratchFolder } from '../support/processes.ts';
import { sharedRefit } from '../support/scene.ts';
import { ensureInstalled } from '../support/servers.ts';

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
  const page = await browser.newPage({ viewport: { width: 1360, height: 900 } });
  page.setDefaultTimeout(20_000);
  const strays: string[] = [];
  page.on('request', (request) => request.url().startsWith(scene.refit.url) || strays.push(request.url()));
  page.on('pageerror', ({ message }) => strays.push(message));
  page.on('dialog', (dialog) => strays.push(dialog.message()));
  await page.goto(
    `${scene.refit.url}/${name ? `#deployment?${new URLSearchParams({ tenant: doc.TENANT, name })}` : ''}`,
  );
  await page.getByLabel('Password').fill(password);
  await page.keyboard.press('Enter');
  return { page, strays };
}

const region = (page: Page, name: string) => page.getByRole('region', { name, exact: true });
const press = (page: Page, name: string) => page.getByRole('button', { name, exact: true }).click();
const shows = (page: Page, text: string) => page.getByText(text).first().waitFor();

/** With REFIT_SCREENSHOTS naming a folder, keeps a picture of the page. */
async function picture(page: Page, name: string) {
  if (process.env.REFIT_SCREENSHOTS)
    await page.screenshot({ path: join(process.env.REFIT_SCREENSHOTS, `${name}.png`) });
}

async function plan(page: Page, request: string | object) {
  await page
    .getByLabel('Request')
    .fill(typeof request === 'string' ? request : JSON.stringify(request, undefined, 2));
  await page.keyboard.press('Control+Enter');
}

test('a wrong password is refused, and the right one leads to the empty state', async () => {
  const { page } = await open(undefined, 'wrong');
  expect(await page.getByRole('alert').textContent()).toBe('The user or the password is wrong.');
  await picture(page, 'login');
  await page.getByLabel('Password').fill(PASSWORD);
  await press(page, 'Log in');
  await shows(page, 'Nothing is deployed');
  await press(page, 'Log out');
  await page.reload();
  expect(await page.getByRole('button', { name: 'Log in' }).count()).toBe(1);
});

test('a request is pasted, refused with its place, planned, applied and watched; names show as text', async () => {
  const { page, strays } = await open();
  const [name, hostile] = ['</h1>&?#/x', '<img src=x onerror=alert(1)>'];
  await page.getByRole('link', { name: 'New request' }).click();
  await plan(page, '<deployment>\n  <nmae/>\n</deployment>');
  expect(await page.getByRole('alert').last().textContent()).toMatch(/nmae.*line 2, column 3/);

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
  await eventually(
    () => page.getByLabel('Request').inputValue(),
    expect.stringContaining('<name>router</name>'),
  );
  const edited = (await page.getByLabel('Request').inputValue())
    .replace('cirros', 'cirros-2')
    .replace(/<vm_group>\s*<name>logger.*<\/vm_group>/s, '');
  await plan(page, edited);
  await shows(page, 'cannot be undone');
  expect([
    await page.locator('del').first().textContent(),
    await page.locator('ins').allTextContents(),
  ]).toEqual(['− cirros', ['+ cirros-2']]);
  await picture(page, 'plan');

  await dep.change('router', { recovery_wait_time: 9 });
  await press(page, 'Apply');
  await shows(page, 'The plan is stale');
  await press(page, 'Show the plan');
  await press(page, 'Apply');
  await shows(page, '2 out of date');

  await press(page, 'Revert to revision 1');
  await press(page, 'Apply');
  await region(page, 'Group logger').getByText('1 of 1 alive').waitFor();
  await shows(page, 'Revision 4');
  expect([(await dep.agreed()).config.vm_group?.[0]?.image, strays]).toEqual(['cirros', []]);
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
  await shows(page, 'VM_MANUAL_RECOVERY_NEEDED');
  await press(page, 'Recover');
  await press(page, 'Apply');
  await shows(page, 'VM_RECOVERY_COMPLETE');
  await shows(page, '1 of 1 alive');
});

test('a thousand VMs are drawn, and reached by keyboard', { timeout: 120_000 }, async () => {
  const dep = await scene.deploy({ vm_group: group('many', scaling(1000), { bootup_time: -1 }) });
  const { page } = await open(dep.name);
  await shows(page, '1000 of 1000 alive');
  await page.getByRole('link', { name: 'Edit' }).focus();
  for (const key of ['Tab', 'End', 'ArrowLeft', 'Enter']) await page.keyboard.press(key);
  expect(await region(page, 'VM').textContent()).toContain(`${dep.name}_many_998_`);
  // The lists beside the picture are cut short, so the page grows by one element for each VM and no more.
  expect(await page.locator('main *').count()).toBeLessThan(2000);
  await picture(page, 'thousand');
});

test('an unknown deployment, and a gateway that has gone, are each said plainly', async () => {
  const { page } = await open('nothing');
  await shows(page, 'Nothing is deployed under this name.');
  await scene.refit.stopService('gateway');
  expect(await page.getByRole('alert').textContent()).toMatch(/does not answer.*may be out of date/);
});
