import { afterAll, beforeAll, expect, test } from 'vitest';
import { plainClient } from '../support/amqp.ts';
import { day0, edit, editGroups, group, scaling } from '../support/documents.ts';
import { cleanUp, installation, launchRefit } from '../support/processes.ts';

// Only the built command has threads. How little they delay others is for the benchmarks to say.

let refit: Awaited<ReturnType<typeof installation>>;
let client: Awaited<ReturnType<typeof plainClient>>;

beforeAll(async () => {
  refit = await installation();
  await (await launchRefit(['up'], refit.env)).printed('"msg":"started"');
  client = await plainClient(refit.env.REFIT_AMQP_URL, refit.env.REFIT_NAMESPACE);
});
afterAll(async () => {
  await client?.close();
  await cleanUp();
});

/** The names of the requests, in the order in which they were answered. */
async function orderOf(requests: Record<string, string | object>) {
  const answered: string[] = [];
  await Promise.all(
    Object.entries(requests).map(async ([name, body]) =>
      answered.push(`${name} ${(await client.request(body)).status}`),
    ),
  );
  return answered;
}

const bystander = (name: string) => edit(name, { '@operation': 'remove' }, 'bystander');
const padded = (body: object) => `${JSON.stringify(body)}${' '.repeat(100_000)}`;

test("another tenant's request passes one that takes long to read, and the same tenant's does not", async () => {
  const unreadable = `<esc_datamodel>${'<unknown/>'.repeat(100_000)}</esc_datamodel>`;
  expect(await orderOf({ large: unreadable, small: bystander('a') })).toEqual([
    'small succeeded',
    'large rejected',
  ]);

  const change = (name: string) => editGroups(name, { name: 'a', recovery_wait_time: 1 });
  const deploy = (name: string) => padded(editGroups(name, group('a')));
  const inOrder = ['deploy succeeded', 'change succeeded'];
  expect(await orderOf({ deploy: deploy('plain'), change: change('plain') })).toEqual(inOrder);
  expect(
    await orderOf({ deploy: deploy('escaped').replace('acme', '\\u0061cme'), change: change('escaped') }),
  ).toEqual(inOrder);
});

test("another tenant's request passes a large plan", async () => {
  // The rule on the last group rejects it, but only after all its VMs have been planned.
  const groups = [1, 2, 3].map((at) => group(`g${at}`, scaling(2000)));
  const large = editGroups('large', ...groups, group('wrong', scaling(2, 1)));
  expect(await orderOf({ large, small: bystander('b') })).toEqual(['small succeeded', 'large rejected']);
});

test('a large deployment lives its life on a thread, and comes back when it has shrunk', async () => {
  await refit.apply(
    editGroups('texts', group('a', scaling(2), day0('day0.txt', 'x'.repeat(600_000))), group('b')),
  );
  await refit.apply(editGroups('texts', { name: 'a', ...scaling(3) }));
  await refit.apply(editGroups('texts', { name: 'a', '@operation': 'delete' }));
  await refit.apply(editGroups('texts', { name: 'b', ...scaling(2) }));
  expect((await refit.view('texts')).vms.map(({ vm_group }) => vm_group)).toEqual(['b', 'b']);
});

test('a plan with too many steps for one call to Redis runs to its end', async () => {
  await refit.apply(editGroups('many', group('a', scaling(320))));
  expect((await refit.view('many')).vms).toHaveLength(320);
});
